"""Prints how many points of a fly scan are whole: they have counts, and any spectrum adds up to its `events`."""

import json
import sys

import h5py
import hdf5plugin  # noqa: F401
import numpy as np

BLOCK = 10_000

with h5py.File(sys.argv[1]) as file:
    measurement = file[sys.argv[2]]["measurement"]
    positions = measurement["samx"][()]
    whole = measurement["i0"][()] > 0
    if "mca1" in measurement:
        spectra = measurement["mca1"]
        sums = np.concatenate([spectra[first : first + BLOCK].sum(axis=1) for first in range(0, len(spectra), BLOCK)])
        whole &= sums == measurement["mca1_events"][()]
    middles = -6 + 12 * (np.arange(len(positions)) + 0.5) / len(positions)
    lengths = {name: len(measurement[name]) for name in measurement}
    print(json.dumps({"lengths": lengths, "whole": int(whole.sum()), "off_mm": np.abs(positions - middles).max()}))
