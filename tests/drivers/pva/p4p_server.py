"""Serves seeded values of every type of PV Access with p4p, and says what p4p's own client reads of them.

python isolated.py tcp:PORT p4p_server.py PORT

random:N are structures of random types. scalar:CODE and array:CODE are an NTScalar and an NTScalarArray of each type,
frame:DTYPE an NTNDArray of each, and choice an NTEnum.
"""

import os
import random
import sys

import numpy as np
from isolated import obey
from p4p import Type, Value
from p4p.client.thread import Context
from p4p.nt import NTEnum, NTNDArray, NTScalar, NTTable
from p4p.server import Server
from p4p.server.thread import SharedPV

DTYPES = dict(
    zip(
        "bBhHiIlLfd",
        ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"],
        strict=True,
    )
)
CODES = [*DTYPES, "?", "s"]
STRUCTURES = 60
chance = random.Random(1)


def random_type(depth=0):
    kind = chance.choice([*CODES, "v", *(["S", "U"] * 3 if depth < 3 else [])])
    array = chance.choice(["", "", "a"])
    if kind == "U":
        # p4p cannot post a union that holds more than these.
        return array + kind, "choice", [(f"f{at}", chance.choice(["", "a"]) + code) for at, code in enumerate(CODES)]
    return (array + kind, f"id{depth}", random_fields(depth + 1)) if kind == "S" else array + kind


def random_fields(depth=0):
    # Many fields make a bit set of more than eight bytes.
    return [(f"f{index}", random_type(depth)) for index in range(chance.choice([1, 3, 5, 3 if depth else 70]))]


def random_value(kind):
    code = kind if isinstance(kind, str) else kind[0]
    if code[0] == "a":
        single = code[1:] if isinstance(kind, str) else (code[1:], *kind[1:])
        items = [random_value(single) for _ in range(chance.choice([0, 1, 3, 300 if code[1] in CODES else 2]))]
        return np.array(items, DTYPES.get(code[1], bool)) if code[1] in [*DTYPES, "?"] else items
    if code == "S":
        return {name: random_value(field) for name, field in kind[2]}
    if code == "U":
        name, field = chance.choice(kind[2])
        return name, random_value(field)
    if code == "v":
        return random_value(chance.choice(["s", "d", "ah", "af"]))
    if code == "s":
        return "".join(chance.choices("aZ µ°₂", k=chance.choice([0, 1, 5, 300])))
    if code == "?":
        return chance.random() < 0.5
    if code in "fd":
        return float(np.dtype(DTYPES[code]).type(chance.uniform(-1, 1) * 10 ** chance.randint(-30, 30)))
    limits = np.iinfo(DTYPES[code])
    return chance.choice([int(limits.min), int(limits.max), chance.randint(int(limits.min), int(limits.max))])


def plain(value):
    """As JSON, in which a whole number is text, so that it keeps all of its 64 bits, and a truth value 0 or 1."""
    if isinstance(value, Value):
        return {name: plain(value[name]) for name in value}
    if isinstance(value, (list, np.ndarray)):
        return [plain(item) for item in (value if isinstance(value, list) else value.tolist())]
    return str(int(value)) if isinstance(value, int) else value


class Obliging:
    def put(self, pv, operation):
        pv.post(operation.value())
        operation.done()


def frame(dtype, shape, codec=""):
    value = NTNDArray().wrap(np.arange(np.prod(shape)).reshape(shape).astype(dtype))
    value["codec.name"] = codec
    return value


def initial_values():
    for index in range(STRUCTURES):
        kinds[f"random:{index}"] = fields = random_fields()
        yield f"random:{index}", Value(Type(fields), random_value(("S", None, fields)))
    for code in CODES:
        yield f"scalar:{code}", NTScalar(code).wrap(random_value(code))
        yield f"array:{code}", NTScalar(f"a{code}").wrap([random_value(code) for _ in range(5)])
    for dtype in DTYPES.values():
        yield f"frame:{dtype}", frame(dtype, (3, 4))
    yield "choice", NTEnum().wrap({"index": 1, "choices": ["in", "out"]})
    yield "table", NTTable([("x", "d")]).wrap([])


def change(name):
    """Gives some of a random structure's fields new values, and posts only those."""
    update = Value(pvs[name].current().type())
    for field, kind in chance.sample(kinds[name], k=1 + len(kinds[name]) // 4):
        update[field] = random_value(kind)
    pvs[name].post(update)


if __name__ == "__main__":
    os.environ.update(
        EPICS_PVAS_INTF_ADDR_LIST="127.0.0.1",
        EPICS_PVAS_SERVER_PORT=sys.argv[1],
        EPICS_PVA_AUTO_ADDR_LIST="NO",
        EPICS_PVA_NAME_SERVERS=f"127.0.0.1:{sys.argv[1]}",
    )
    kinds = {}
    pvs = {name: SharedPV(initial=value, handler=Obliging()) for name, value in initial_values()}
    server = Server(providers=[pvs])
    client = Context("pva", nt=False)
    obey(
        {
            "get": lambda *names: [plain(value) for value in client.get(list(names), timeout=60)],
            "change": change,
            "frame": lambda name, *form: pvs[name].post(frame(*form)),
            "close": lambda name: pvs[name].close(),
        }
    )
