"""Opens a growing file anew at each line of input, keeps each view open, and reads /rows through all of them again.

Each row must start with its own number. It prints how many reads were right, failed, and gave wrong rows.

python stale_readers.py FILE
"""

import json
import sys
from contextlib import ExitStack

import h5py
import hdf5plugin  # noqa: F401
import numpy as np

counts = {"right": 0, "failed": 0, "wrong": 0}
with ExitStack() as stack:
    views = []
    for _ in sys.stdin:
        # Through a file object, or HDF5 would give all views one cache.
        views.append(stack.enter_context(h5py.File(stack.enter_context(open(sys.argv[1], "rb", buffering=0)))))
        for view in views:
            try:
                firsts = view["rows"][:, 0]
                counts["right" if np.array_equal(firsts, np.arange(len(firsts))) else "wrong"] += 1
            except OSError:
                counts["failed"] += 1
        print(json.dumps(counts))
