"""Prints the default plot that silx finds in a result's file, and what stands beside it."""

import json
import sys

import h5py
import numpy as np
from silx.io.nxdata import get_default

with h5py.File(sys.argv[1]) as file:
    plot = get_default(file)
    process = plot.group.parent
    signal = plot.signal[()]
    facts = {
        "path": plot.group.name,
        "signal": np.where(np.isnan(signal), None, signal).tolist(),
        "axes": [None if axis is None else axis[()].tolist() for axis in plot.axes],
        "units": [None if axis is None else axis.attrs.get("units") for axis in plot.axes],
        "nxclass": process.attrs["NX_class"],
        "program": process["program"].asstr()[()],
        "parameters": json.loads(process["parameters/data"][()]),
        "raw_title": process["scan/title"].asstr()[()],
    }
print(json.dumps(facts))
