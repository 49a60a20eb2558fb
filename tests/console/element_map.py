"""Prints NumPy's map of a region in keV, as rows of x, y and counts in the order in which they were taken."""

import json
import sys

import h5py
import numpy as np

filename, entry, low, high = sys.argv[1:]
with h5py.File(filename) as file:
    measured = file[f"{entry}/measurement"]
    spectra = measured["mca1"][()]
    offset, gain, bend = file[f"{entry}/instrument/mca1/calibration"][()]
    channels = np.arange(spectra.shape[1])
    energies = np.round(offset + gain * channels + bend * channels**2, 9)
    counts = spectra[:, (energies >= float(low)) & (energies <= float(high))].sum(axis=1)
    rows = np.column_stack([measured["samx"][()], measured["samy"][()], counts])
print(json.dumps({"rows": rows.tolist(), "sum": spectra.sum(axis=0).tolist()}))
