"""A device that keeps what is written to it, and echoes its commands' arguments, in each of Tango's types."""

import numpy as np
import tango
from tango import AttrDataFormat, AttrWriteType
from tango.server import Device, attribute, command

LISTED = ["Boolean", "Short", "UShort", "Long", "ULong", "Long64", "ULong64", "Float", "Double", "String"]
ELEMENTS = [*LISTED, "UChar", "State", "Enum", "Encoded"]
ARGUMENTS = [
    *LISTED,
    "State",
    "Encoded",
    *(f"Var{name}Array" for name in [*LISTED, "Char", "LongString", "DoubleString"]),
]


def plain(value):
    """As JSON can carry it exactly. Numbers become text."""
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, tango.DevState):
        return value.name
    if isinstance(value, (int, np.integer)):
        return str(int(value))
    if isinstance(value, (float, np.floating)):
        return repr(float(value)).replace("inf", "Infinity").replace("nan", "NaN")
    if isinstance(value, str):
        return value
    return [] if value is None else [plain(item) for item in value]


def kept(element, form):
    name = f"{element}_{form.name.lower()}"

    def write(self, value):
        self.values[name] = value

    def read(self):
        return self.values[name]

    sizes = {"SCALAR": (1, 0), "SPECTRUM": (1 << 21, 0), "IMAGE": (2048, 2048)}[form.name]
    return name, attribute(
        name=name,
        dtype=getattr(tango.CmdArgType, f"Dev{element}"),
        dformat=form,
        max_dim_x=sizes[0],
        max_dim_y=sizes[1],
        access=AttrWriteType.READ_WRITE,
        fget=read,
        fset=write,
        **{"enum_labels": ["zero", "one", "two"]} if element == "Enum" else {},
    )


def echo(argument):
    def run(self, value):
        self.heard = plain(value)
        return value

    run.__name__ = f"Echo{argument}"
    kind = getattr(tango.CmdArgType, f"Dev{argument}")
    return run.__name__, command(run, dtype_in=kind, dtype_out=kind)


FORMS = [AttrDataFormat.SCALAR, AttrDataFormat.SPECTRUM, AttrDataFormat.IMAGE]
members = dict(
    [kept(element, form) for element in ELEMENTS for form in (FORMS[:1] if element == "Encoded" else FORMS)]
    + [echo(argument) for argument in ARGUMENTS]
)
EveryType = type(Device)("EveryType", (Device,), {"values": {}, **members})
