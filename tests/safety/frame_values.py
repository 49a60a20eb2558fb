"""Prints a scan's channel `n`, and the one value that each of its frames is full of.

python frame_values.py FILE ENTRY
"""

import json
import sys

import h5py

with h5py.File(sys.argv[1]) as file:
    measured = file[sys.argv[2]]["measurement"]
    frames = [int(frame.min()) if frame.min() == frame.max() else None for frame in measured["frame"]]
    print(json.dumps({"n": measured["n"][()].tolist(), "frames": frames}))
