"""What other programs do to a scan's file.

python other_writers.py empty|swmr|killed FILE
"""

import contextlib
import os
import sys

import h5py
import numpy as np

action, path = sys.argv[1:]
if action == "empty":
    # HDF5 empties the file, and only then finds it locked.
    with contextlib.suppress(OSError):
        h5py.File(path, "w").close()
else:
    file = h5py.File(path, "w", libver="latest")
    data = file.create_dataset("data", (0,), "f8", maxshape=(None,), chunks=(100_000,))
    if action == "swmr":
        file.swmr_mode = True
    data.resize((2_500_000,))
    data[:] = np.arange(2_500_000)
    print("written")
    sys.stdin.readline()
    os._exit(0)
