"""Prints the numbers of the frames that area_detector.py has put in a file, having checked every pixel."""

import json
import sys

import h5py
import numpy as np

if __name__ == "__main__":
    with h5py.File(sys.argv[1]) as file:
        frames = file[sys.argv[2] if sys.argv[2:] else "entry/data/data"][()]
    assert all((frame.ravel() - frame[0, 0] == np.arange(frame.size)).all() for frame in frames)
    print(json.dumps([(int(frame[0, 0]) - 40000) // 100 for frame in frames]))
