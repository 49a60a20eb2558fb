"""Adds record types that are written in Python to EPICS base's IOC, whose own servers and locks then handle them."""

import contextlib
import ctypes as c
import tempfile
from typing import ClassVar

from epicscorelibs import ioc

db = ioc.dbCore
db.dbAllocEntry.restype = c.c_void_p

NUMBERS = {"DOUBLE": c.c_double, "SHORT": c.c_int16, "ULONG": c.c_uint32, "MENU": c.c_uint16}
COMMON = {"DISA": c.c_int16, "DISV": c.c_int16, "UDF": c.c_uint8}
VALUE_AND_LOG = 3
DBR_STRING, DBR_CHAR, DBR_DOUBLE = 0, 1, 10


class FieldDescription(c.Structure):
    _fields_ = [("prompt", c.c_char_p), ("name", c.c_char_p), ("_", c.c_char * 56)]
    _fields_ += [("size", c.c_int16), ("offset", c.c_uint16)]


class RecordType(c.Structure):
    _fields_ = [("_", c.c_char * 120), ("count", c.c_int16), ("__", c.c_char * 46)]
    _fields_ += [("fields", c.POINTER(c.POINTER(FieldDescription))), ("support", c.c_void_p), ("size", c.c_int)]


class Address(c.Structure):
    _fields_ = [("record", c.c_void_p), ("field", c.c_void_p), ("description", c.POINTER(FieldDescription))]
    _fields_ += [("capacity", c.c_long), ("_", c.c_int16 * 4)]


def address_of(name):
    address = Address()
    if db.dbNameToAddr(name.encode(), c.byref(address)):
        raise KeyError(name)
    return address


def put(name, value):
    """Writes as another client would, without waiting. Text is for a string or a choice, and bytes for characters."""
    if isinstance(value, bytes):
        kind, data, count = DBR_CHAR, value + b"\0", len(value) + 1
    elif isinstance(value, str):
        kind, data, count = DBR_STRING, c.create_string_buffer(value.encode(), 40), 1
    else:
        values = value if isinstance(value, list) else [value]
        kind, data, count = DBR_DOUBLE, (c.c_double * len(values))(*values), len(values)
    return db.dbPutField(c.byref(address_of(name)), kind, data, c.c_long(count))


def get(name, form="number"):
    """Reads a "number", "numbers", a "string" or choice, or the text in an array of "characters"."""
    address = address_of(name)
    count = c.c_long(address.capacity)
    kind = {"string": DBR_STRING, "characters": DBR_CHAR}.get(form, DBR_DOUBLE)
    data = (c.c_double * count.value)() if kind == DBR_DOUBLE else c.create_string_buffer(count.value + 40)
    db.dbGetField(c.byref(address), kind, data, None, c.byref(count), None)
    if kind != DBR_DOUBLE:
        return data.value.decode()
    return data[0] if form == "number" else data[: count.value]


def record_type(name):
    entry = c.c_void_p(db.dbAllocEntry(ioc.pdbbase))
    assert not db.dbFindRecordType(entry, name.encode())
    return c.cast(entry, c.POINTER(c.POINTER(RecordType)))[1].contents


def load(function, text, *arguments):
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(text)
        file.flush()
        assert not function(file.name.encode(), *arguments)


class Record:
    """A record, with its fields as attributes in capitals. Changing one tells those who monitor it.

    FIELDS maps each name to a type, or to a menu's choices. A write to one of PROCESSING processes the record.
    """

    FIELDS: ClassVar = {}
    PROCESSING = ()
    INITIAL: ClassVar = {}

    def __init__(self, pointer):
        self.pointer = c.c_void_p(pointer)
        self.name = c.string_at(pointer).decode()

    def cell(self, field):
        offset, kind = self.layout[field]
        return kind.from_address(self.pointer.value + offset)

    def __getattr__(self, field):
        return self.cell(field).value

    def __setattr__(self, field, value):
        if not field.isupper():
            super().__setattr__(field, value)
        elif (cell := self.cell(field)).value != value:
            cell.value = value
            db.db_post_events(self.pointer, c.byref(cell), VALUE_AND_LOG)

    @contextlib.contextmanager
    def locked(self):
        db.dbScanLock(self.pointer)
        try:
            yield
        finally:
            db.dbScanUnlock(self.pointer)

    def alarm(self, status, severity):
        db.recGblSetSevr(self.pointer, status, severity)

    def conclude(self, done):
        """Ends a processing. Only once it is `done` does the forward link fire, and a put-callback complete."""
        self.UDF = 0
        db.recGblGetTimeStamp(self.pointer)
        db.db_post_events(self.pointer, c.byref(self.cell("VAL")), db.recGblResetAlarms(self.pointer) & 7 | 3)
        if done:
            db.recGblFwdLink(self.pointer)

    def started(self):
        """Is called once the fields have their values."""

    def writing(self, field):
        """Is called before a field is written."""

    def written(self, field):
        """Is called after a field was written, and before any processing."""

    @classmethod
    def definition(cls, name):
        menus, fields = "", ""
        for field, kind in cls.FIELDS.items():
            more = f'pp(TRUE) initial("{cls.INITIAL.get(field, 0)}")' if field in cls.PROCESSING else ""
            more = more or (f'initial("{cls.INITIAL[field]}")' if field in cls.INITIAL else "")
            if isinstance(kind, list):
                choices = " ".join(f'choice({name}{field}{index}, "{text}")' for index, text in enumerate(kind))
                menus += f"menu({name}{field}) {{ {choices} }}\n"
                kind, more = "MENU", f"{more} menu({name}{field})"
            size = "size(16)" if kind == "STRING" else ""
            fields += f'field({field}, DBF_{kind}) {{ prompt("{field}") special(SPC_MOD) {size} {more} }}\n'
        return f'{menus}recordtype({name}) {{ include "dbCommon.dbd"\n{fields} }}\n'

    @classmethod
    def register(cls):
        """Does what a record type's generated C code does: lays out its fields, and gives the IOC its functions."""
        name = cls.__name__.lower()
        load(ioc.dbLoadDatabase, cls.definition(name), ioc.DEFAULT_DBD_PATH.encode(), None)
        ours, model = record_type(name), record_type("ai")
        cls.layout, cls.all, end = {}, {}, model.size
        for index in range(ours.count):
            field = ours.fields[index].contents
            key = field.name.decode()
            if kind := cls.FIELDS.get(key):
                cell = NUMBERS["MENU"] if isinstance(kind, list) else NUMBERS.get(kind, c.c_char * 16)
                field.size, field.offset = c.sizeof(cell), end
                end += 16
            else:
                cell = COMMON.get(key)
                field.size, field.offset = model.fields[index].contents.size, model.fields[index].contents.offset
            cls.layout[key] = field.offset, cell
        ours.size = end

        @c.CFUNCTYPE(c.c_long, c.c_void_p, c.c_int)
        def initialise(pointer, second_pass):
            if second_pass:
                cls.all[pointer] = cls(pointer)
                cls.all[pointer].started()
            return 0

        @c.CFUNCTYPE(c.c_long, c.c_void_p)
        def process(pointer):
            cls.all[pointer].process()
            return 0

        @c.CFUNCTYPE(c.c_long, c.POINTER(Address), c.c_int)
        def special(address, after):
            record, field = cls.all[address.contents.record], address.contents.description.contents.name.decode()
            (record.written if after else record.writing)(field)
            return 0

        cls.functions = [initialise, process, special]
        cls.support = (c.c_void_p * 18)(17, None, None, *(c.cast(each, c.c_void_p) for each in cls.functions))
        cls.location = (c.c_void_p * 2)(c.addressof(cls.support), None)
        cls.key = name.encode()
        assert db.registryRecordTypeAdd(cls.key, cls.location)
