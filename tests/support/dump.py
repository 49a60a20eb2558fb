"""Prints a file as h5py reads it: a JSON object with each path's value, and each attribute as `path@name`.

python dump.py FILE [GROUP]
"""

import json
import sys

import h5py
import hdf5plugin  # noqa: F401
import numpy as np

LARGEST = 20_000


def plain(value):
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value) or isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    return str(value) if isinstance(value, complex) else value


def dump(node, path, found):
    for name, value in node.attrs.items():
        found[f"{path}@{name}"] = plain(value)
    if isinstance(node, h5py.Dataset):
        found[f"{path}#"] = {"shape": node.shape, "dtype": str(node.dtype), "filters": list(node._filters)}
        value = node[()]
        found[path] = plain(value) if node.size <= LARGEST else None
        return
    found[path] = list(node)
    for name in node:
        dump(node[name], f"{path}/{name}".lstrip("/"), found)


if __name__ == "__main__":
    with h5py.File(sys.argv[1]) as file:
        everything = {}
        dump(file[sys.argv[2] if len(sys.argv) > 2 else "/"], "", everything)
        print(json.dumps(everything))
