"""Fits a saved scan's spectra with PyMca's fast fit, and prints the areas over the live time, and how long it took.

The arguments are the file, the MCA's group in it, and JSON with `elements`, `resolution`, `range` and `rounds`.
"""

import json
import statistics
import sys
import time

import h5py
import numpy
from PyMca5.PyMcaPhysics.xrf import ClassMcaTheory, FastXRFLinearFit

LINEAR_POLYNOMIAL = 4
MOST_POINTS = 1000


def configuration(settings, offset, gain, channels):
    """Its quickest way: Gaussians on a polynomial, with no stripping, no weights and no escape peaks."""
    config = ClassMcaTheory.McaTheory().getConfiguration()
    first, last = (min(max(round((kev - offset) / gain), 0), channels - 1) for kev in settings["range"])
    config["fit"].update(continuum=LINEAR_POLYNOMIAL, linpolorder=6, stripflag=0, escapeflag=0, fitweight=0)
    config["fit"].update(use_limit=1, xmin=first, xmax=last, linearfitflag=1)
    noise = (settings["resolution"] ** 2 - 2.3548**2 * 0.00385 * 0.114 * 5.9) ** 0.5
    config["detector"].update(zero=offset, gain=gain, noise=noise, fano=0.114)
    config["peaks"] = {name: ["L1", "L2", "L3"] if name == "Pb" else "K" for name in settings["elements"]}
    return config


def fit(file, group, settings):
    began = time.perf_counter()
    with h5py.File(file) as opened:
        spectra, live_time = opened[group]["data"][()], opened[group]["live_time"][()]
        offset, gain = opened[group]["calibration"][:2]
    read = time.perf_counter() - began
    config = configuration(settings, offset, gain, spectra.shape[1])
    fitter = FastXRFLinearFit.FastXRFLinearFit()
    fitter.setFitConfiguration(config)
    configured, used = time.perf_counter(), time.process_time()
    # Its chunks do not cross the rows of a map, so one long row is quickest.
    result = fitter.fitMultipleSpectra(y=spectra[numpy.newaxis], weight=0, refit=False, save=False)
    fitted = list(zip(result.labels("parameters"), result["parameters"], strict=True))
    areas = {
        name: sum(values[0] for label, values in fitted if label.split()[0] == name) / live_time
        for name in settings["elements"]
    }
    return areas, time.process_time() - used, read + time.perf_counter() - configured


file, group, settings = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
areas, fits, wholes = zip(*(fit(file, group, settings) for _ in range(settings.get("rounds", 1))), strict=True)
answer = {
    "areas": {name: values[:MOST_POINTS].tolist() for name, values in areas[0].items()},
    "means": {name: float(values.mean()) for name, values in areas[0].items()},
    "fit_processor_seconds": statistics.median(fits),
    "read_and_fit_seconds": statistics.median(wholes),
}
print(json.dumps(answer))
