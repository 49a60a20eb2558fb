"""Compares the arrays that the client saved with those that h5py reads."""

import sys

import h5py
import numpy as np

saved, filename, entry = sys.argv[1:]
with h5py.File(filename, locking=False) as file:
    for name, array in np.load(saved).items():
        np.testing.assert_array_equal(array, file[entry]["measurement"][name][()], strict=True)
        print(name)
