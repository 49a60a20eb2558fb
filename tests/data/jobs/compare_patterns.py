"""Prints how the default plot that silx finds in a job's file compares with direct calls of pyFAI on the raw frames."""

import json
import sys

import h5py
import hdf5plugin  # noqa: F401
import numpy as np
from pyFAI.detectors import Detector
from pyFAI.integrator.azimuthal import AzimuthalIntegrator
from pyFAI.units import hc
from silx.io.nxdata import get_default

raw, entry, output = sys.argv[1:]
detector = Detector(75e-6, 75e-6, max_shape=(256, 256))
integrator = AzimuthalIntegrator(dist=0.05, poni1=0.0096, poni2=0.0096, detector=detector, wavelength=hc / 12.4 * 1e-10)
with h5py.File(raw, locking=False) as file:
    frames = file[f"{entry}/measurement/cam1"][()]
direct = [integrator.integrate1d(frame, 100, unit="q_nm^-1", method=("no", "histogram", "cython")) for frame in frames]
with h5py.File(output) as file:
    plot = get_default(file)
    facts = {
        "path": plot.group.name,
        "plotted": plot.signal[()].ravel().tolist(),
        "direct": np.ravel([one.intensity for one in direct]).tolist(),
        "q_error": float(np.abs(plot.axes[-1][()] / direct[0].radial - 1).max()),
    }
print(json.dumps(facts))
