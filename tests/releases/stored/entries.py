"""Prints what h5py finds in the files of some scans, by file and entry, having read all of each.

python entries.py '[{"filename": ..., "entry": ..., "channels": {name: {"points": ...}}}]'
"""

import hashlib
import json
import sys

import h5py
import hdf5plugin  # noqa: F401
import numpy as np


def plain(value):
    value = np.asarray(value)
    return repr(value.tolist()).encode() if value.dtype.kind in "OSU" else value.dtype.str.encode() + value.tobytes()


def add(node, digest):
    for name in sorted(node.attrs):
        digest.update(name.encode() + plain(node.attrs[name]))
    if isinstance(node, h5py.Dataset):
        digest.update(repr(node.shape).encode() + plain(node[()]))
        return digest
    for name in sorted(node):
        digest.update(name.encode())
        add(node[name], digest)
    return digest


def describe(entry):
    end_reason = entry["end_reason"].asstr()[()] if "end_reason" in entry else None
    return {"digest": add(entry, hashlib.sha256()).hexdigest(), "end_reason": end_reason}


def points_of(file, entry, name, count):
    """A channel that runs at its own pace is in a further entry of the same scan."""
    entries = [file[other] for other in file if other.split(".")[0] == entry.split(".")[0]]
    values = next(found["measurement"][name] for found in entries if name in found["measurement"])[:count]
    return {"points": len(values), "sha256": hashlib.sha256(values.tobytes()).hexdigest()}


files = {}
for scan in json.loads(sys.argv[1]):
    with h5py.File(scan["filename"]) as file:
        if scan["filename"] not in files:
            files[scan["filename"]] = {name: describe(file[name]) for name in file}
        files[scan["filename"]][scan["entry"]]["channels"] = {
            name: points_of(file, scan["entry"], name, shown["points"]) for name, shown in scan["channels"].items()
        }
print(json.dumps(files))
