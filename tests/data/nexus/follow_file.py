"""Follows a file with blissdata's own live reader, and prints each point as it gets it.

python follow_file.py FILE SCANS
"""

import itertools
import json
import sys

from blissdata.h5api import dynamic_hdf5

print("ready", flush=True)
with dynamic_hdf5.File(sys.argv[1], lima_names=["cam1"], retry_timeout=60, retry_period=0.03) as root:
    for name in itertools.islice(root, int(sys.argv[2])):
        entry = root[name]
        paths = ("samy/value", "diode1/data", "cam1/data")
        for y, count, frame in zip(*(entry[f"instrument/{path}"] for path in paths), strict=True):
            print(json.dumps([name, float(y), float(count), int(frame.sum())]), flush=True)
print("null", flush=True)
