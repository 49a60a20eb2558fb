"""Prints what PyMca and silx make of a mesh's spectra.

python load_stack.py FILE
"""

import contextlib
import json
import sys

import silx.io
from PyMca5.PyMcaIO.HDF5Stack1D import HDF5Stack1D
from silx.io.nxdata import NXdata

with contextlib.redirect_stdout(sys.stderr):
    stack = HDF5Stack1D([sys.argv[1]], {"x": [], "y": ["/mca1_map/data"], "m": []}, scanlist=["1.1"])
offset, gain, _ = stack.info["McaCalib"]
with silx.io.open(sys.argv[1]) as file:
    facts = {
        "shape": stack.data.shape,
        "peak_kev": offset + gain * int(stack.data.sum(axis=(0, 1)).argmax()),
        "events": stack.data.sum(axis=2).tolist(),
        "live_time": stack.info["McaLiveTime"].tolist(),
        "silx": [NXdata(file[f"1.1/{name}"]).signal.shape for name in ("mca1_map", "cam1_map")],
    }
print(json.dumps(facts))
