"""Prints, as JSON, every path at which two files differ in either direction.

Byte order, half floats, and a truth value that is one of many attributes, may differ as long as the values do not.
"""

import json
import sys

import h5py
import numpy as np

WRITERS_OWN = {"HDF5_Version", "h5py_version", "file_time", "file_update_time", "file_name"}


def same(a, b, is_attribute=False):
    a, b = np.asarray(a), np.asarray(b)
    if a.dtype.names or b.dtype.names:
        return a.dtype.names == b.dtype.names and all(same(a[name], b[name]) for name in a.dtype.names)
    if a.dtype.kind in "OSU":
        return b.dtype.kind in "OSU" and a.shape == b.shape and texts(a) == texts(b)
    exact = (is_attribute and a.dtype.kind == "b") or a.dtype == "f2"
    exact = exact or a.dtype.newbyteorder("=") == b.dtype.newbyteorder("=")
    return exact and np.array_equal(a, b, equal_nan=a.dtype.kind in "fc")


def texts(array):
    return [text.decode() if isinstance(text, bytes) else str(text) for text in array.flat]


def differences(a, b, path):
    for name in (a.attrs.keys() | b.attrs.keys()) - (WRITERS_OWN if not path else set()):
        if name not in a.attrs or name not in b.attrs or not same(a.attrs[name], b.attrs[name], len(a.attrs) > 8):
            yield f"{path}@{name}"
    if type(a) is not type(b) or isinstance(a, h5py.Dataset):
        if isinstance(a, h5py.Dataset) != isinstance(b, h5py.Dataset) or not same(a[()], b[()]):
            yield path
        return
    for name in sorted({*a, *b}):
        if a.get(name) is None or b.get(name) is None:
            if name not in a or name not in b or (a.get(name) is None) != (b.get(name) is None):
                yield f"{path}/{name} is in one file only"
        else:
            yield from differences(a[name], b[name], f"{path}/{name}")


with h5py.File(sys.argv[1]) as first, h5py.File(sys.argv[2]) as second:
    print(json.dumps(list(differences(first, second, ""))))
