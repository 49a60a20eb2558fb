"""Prints the shape and the filters of a dataset, and the sum of each frame, in JSON."""

import json
import sys

import h5py
import hdf5plugin  # noqa: F401

with h5py.File(sys.argv[1]) as root:
    frames = root[sys.argv[2]]
    properties = frames.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    print(json.dumps({"shape": frames.shape, "filters": filters, "sums": [int(frame.sum()) for frame in frames]}))
