"""Prints HDF5 files as h5py sees them, following every link: for each file, its values and attributes by path.

A group is its NX_class, an attribute is `path@name`, a large array is its shape and sum, and a broken link is null.
"""

import json
import sys

import h5py
import numpy as np


def plain(value):
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, np.ndarray):
        return {"shape": value.shape, "sum": float(value.sum())} if value.size > 100 else plain(value.tolist())
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def visit(node, path, found):
    found.update({f"{path}@{name}": plain(value) for name, value in node.attrs.items()})
    if isinstance(node, h5py.Dataset):
        found[path] = plain(node[()])
        return found
    found[path] = plain(node.attrs.get("NX_class", "no class"))
    for name in node:
        child, below = node.get(name), f"{path}/{name}".lstrip("/")
        if child is None:
            found[below] = None
        else:
            visit(child, below, found)
    return found


def dump(path):
    with h5py.File(path, "r") as root:
        return visit(root, "", {})


print(json.dumps([dump(path) for path in sys.argv[1:]]))
