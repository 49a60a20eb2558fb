"""Answers each line of input, {"how": ..., "filename": ..., "entry": ...}, with what an independent reader finds."""

import json
import logging
import sys
import traceback

import h5py
import numpy as np

from dump import dump


def by_h5py(filename, entry):
    found = {}
    with h5py.File(filename) as file:
        dump(file[entry], "", found)
    return found


def by_nxtomo(filename, entry):
    from nxtomo import NXtomo
    from silx.io import get_data

    # It warns that the file names no version of nxtomo's own.
    logging.getLogger("nxtomo").setLevel(logging.ERROR)
    tomo = NXtomo().load(filename, f"{entry}/tomo", detector_data_as="as_numpy_array")
    detector = tomo.instrument.detector
    # By default it gives the addresses of the frames, which is how a reconstruction reads them.
    addresses = NXtomo().load(filename, f"{entry}/tomo").instrument.detector.data
    addressed = np.concatenate([get_data(address) for address in addresses])
    return {
        "shape": detector.data.shape,
        "means": detector.data.mean(axis=(1, 2)).tolist(),
        "addressed_means": addressed.mean(axis=(1, 2)).tolist(),
        "keys": [key.value for key in detector.image_key_control],
        "degrees": tomo.sample.rotation_angle.to("degree").magnitude.tolist(),
        "pixel_mm": detector.x_pixel_size and float(detector.x_pixel_size.to("mm").magnitude),
        "title": tomo.title,
    }


for line in sys.stdin:
    request = json.loads(line)
    try:
        answer = {"dump": by_h5py, "nxtomo": by_nxtomo}[request["how"]](request["filename"], request["entry"])
    except Exception:  # noqa: BLE001
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer))
