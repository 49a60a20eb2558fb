"""Answers each line of input with what h5py finds in a file, having read all of it.

A line is {"file": ..., "shown": {entry: {channel: points}}}. The answer has, for each entry, a digest of everything
in it, its end reason and notes, its lengths, and a digest of the first `points` of each channel that was asked for.
"""

import hashlib
import json
import sys

import h5py
import numpy as np


def digest_of(node, known):
    """Several links lead to each channel, so `known` keeps the digest of what has been read."""
    if node.id not in known:
        digest = hashlib.sha256(repr(sorted((name, str(value)) for name, value in node.attrs.items())).encode())
        if isinstance(node, h5py.Dataset):
            value = np.asarray(node[()])
            digest.update(repr(value.tolist()).encode() if value.dtype.kind in "OS" else value.tobytes())
        else:
            for name in node:
                digest.update(f"{name} {digest_of(node[name], known)}".encode())
        known[node.id] = digest.hexdigest()
    return known[node.id]


def describe(entry, shown):
    measurement = entry["measurement"]
    return {
        "digest": digest_of(entry, {}),
        "end_reason": entry["end_reason"].asstr()[()] if "end_time" in entry else None,
        "notes": [note["data"].asstr()[()] for note in entry.get("notes", {}).values()],
        "lengths": {name: len(measurement[name]) for name in measurement},
        "clock_rises": bool((np.diff(measurement["elapsed_time"][()]) >= 0).all()),
        "shown": {name: hashlib.sha256(measurement[name][:n].tobytes()).hexdigest() for name, n in shown.items()},
    }


for line in sys.stdin:
    request = json.loads(line)
    try:
        with h5py.File(request["file"]) as file:
            answer = {name: describe(file[name], request["shown"].get(name, {})) for name in file}
    except Exception as error:  # noqa: BLE001
        answer = {"error": repr(error)}
    print(json.dumps(answer))
