"""Prints the median time, in ms, from the start of a line's last point to that of the next line's first.

python fly_turns.py FILE ENTRY POINTS_PER_LINE
"""

import sys

import h5py
import numpy as np

path, entry, points = sys.argv[1:]
with h5py.File(path, "r", locking=False) as file:
    lines = file[entry]["measurement/elapsed_time"][()].reshape(-1, int(points))
print(1000 * np.median(lines[1:, 0] - lines[:-1, -1]))
