"""Prints every name, attribute and value of a file as h5py reads them, in JSON."""

import json
import math
import sys

import h5py
import hdf5plugin  # noqa: F401
import numpy


def plain(value, file):
    if isinstance(value, h5py.Empty):
        return None
    if isinstance(value, h5py.Reference):
        return file[value].name
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, str):
        return value
    if isinstance(value, numpy.void):
        names = value.dtype.names
        return {name: plain(value[name], file) for name in names} if names else list(value.tobytes())
    if isinstance(value, numpy.ndarray):
        return [plain(item, file) for item in value]
    if isinstance(value, numpy.complexfloating):
        return {"r": plain(value.real, file), "i": plain(value.imag, file)}
    if isinstance(value, numpy.integer) and value.itemsize == 8:
        return f"{value}n"
    number = value.item()
    return number if math.isfinite(number) else json.dumps(number)


def dump(node):
    attrs = {name: plain(value, node.file) for name, value in node.attrs.items()}
    if isinstance(node, h5py.Group):
        return {"attrs": attrs, "children": [[name, child and dump(child)] for name, child in node.items()]}
    dtype = node.dtype.name if node.dtype.kind in "iufb" else None
    return {"attrs": attrs, "shape": node.shape or [], "dtype": dtype, "value": plain(node[()], node.file)}


with h5py.File(sys.argv[1]) as root:
    if len(sys.argv) == 2:
        print(json.dumps(dump(root)))
    else:
        keys = [tuple(slice(*s) if isinstance(s, list) else s for s in key) for key in json.loads(sys.argv[3])]
        print(json.dumps([plain(root[sys.argv[2]][key], root) for key in keys]))
