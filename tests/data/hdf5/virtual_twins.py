"""Makes each virtual dataset of a plan with h5py, and prints the names of those that a file has otherwise.

python virtual_twins.py sources|compare PLAN.json
"""

import json
import sys
from pathlib import Path

import h5py
import numpy as np

action, plan_path = sys.argv[1:]
plan = json.loads(Path(plan_path).read_text())
folder = Path(plan_path).parent


def select(shape, slab):
    space = h5py.h5s.create_simple(tuple(shape))
    ones = [1] * len(shape)
    space.select_hyperslab(*(tuple(slab.get(key, ones)) for key in ("start", "count", "stride", "block")))
    return space


def twin(file, name, node):
    dtype = np.dtype(node["numpyType"])
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_fill_value(np.array(np.nan if dtype.kind == "f" else 0, dtype))
    for one in node["mappings"]:
        source = select(plan["sources"][one["file"]], one["from"])
        escaped = one["file"].replace("%", "%%").encode()
        properties.set_virtual(select(node["shape"], one["to"]), escaped, one["path"].encode(), source)
    space = h5py.h5s.create_simple(tuple(node["shape"]))
    h5py.h5d.create(file.id, name.encode(), h5py.h5t.py_create(dtype), space, dcpl=properties)


if action == "sources":
    for number, (name, shape) in enumerate(plan["sources"].items()):
        with h5py.File(folder / name, "w") as file:
            values = 1000 * number + 1 + np.arange(np.prod(shape), dtype="u2").reshape(shape)
            file.create_dataset("data", data=values, compression="gzip")
else:
    with h5py.File(folder / "twins.h5", "w") as file:
        for name, node in plan["datasets"].items():
            twin(file, name, node)
    with h5py.File(folder / "twins.h5") as twins, h5py.File(folder / "ours.h5") as ours:
        found = {}
        for name, expected in twins.items():
            actual = ours[f"1.1/{name}"]
            same = actual.is_virtual and actual.dtype == expected.dtype and actual.attrs["units"] == "adu"
            if not (same and np.array_equal(actual[()], expected[()], equal_nan=True) and np.nansum(expected[()])):
                found[name] = [actual[()].tolist(), expected[()].tolist()]
        print(json.dumps(list(found)))
