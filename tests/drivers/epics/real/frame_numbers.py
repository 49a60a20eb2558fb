"""Prints the shape and the type of a scan's frames, and the first pixel of each: frame_numbers.py FILE PATH"""

import json
import sys

import h5py

with h5py.File(sys.argv[1]) as file:
    frames = file[sys.argv[2]][()]
print(json.dumps({"shape": frames.shape[1:], "dtype": frames.dtype.name, "first": [int(f.flat[0]) for f in frames]}))
