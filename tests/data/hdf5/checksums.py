"""Prints the CRC-32 of each dataset's bytes as h5py reads them. With --append it first adds 200 rows of zeros.

python checksums.py FILE [--append] PATH...
"""

import json
import sys
import zlib

import h5py
import hdf5plugin  # noqa: F401

file, *paths = [word for word in sys.argv[1:] if word != "--append"]
if "--append" in sys.argv:
    with h5py.File(file, "a") as opened:
        for dataset in map(opened.get, paths):
            dataset.resize(len(dataset) + 200, axis=0)
            dataset[-200:] = 0
with h5py.File(file) as opened:
    print(json.dumps({path: zlib.crc32(opened[path][()].tobytes()) for path in paths}))
