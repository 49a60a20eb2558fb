"""Checks files whose entry N holds the numbers from 1000 N on, and prints each file's entries with their lengths."""

import json
import sys

import h5py
import numpy as np


def lengths(path):
    with h5py.File(path) as file:
        for name, entry in file.items():
            values, rows = entry["measurement/x"][()], entry["measurement/row"][()]
            assert entry["end_reason"].asstr()[()] == "SUCCESS" and "end_time" in entry, name
            assert np.array_equal(values, 1000 * int(name.split(".")[0]) + np.arange(len(values))), name
            assert np.array_equal(rows, np.repeat(values[:, None], 64, axis=1)), name
        return {name: len(entry["measurement/x"]) for name, entry in file.items()}


print(json.dumps([lengths(path) for path in sys.argv[1:]]))
