"""Prints, for each entry of a file, the default plot that silx finds."""

import json
import sys

import hdf5plugin  # noqa: F401
import silx.io
from silx.io import nxdata


def describe(group):
    plot = nxdata.get_default(group)
    if plot is None or not plot.is_valid:
        return None
    kind = "stack" if plot.is_stack else "image" if plot.is_image else "curve" if plot.is_curve else "other"
    return {
        "kind": kind,
        "signal": plot.signal_dataset_name,
        "shape": plot.signal.shape,
        "axes": plot.axes_dataset_names,
    }


with silx.io.open(sys.argv[1]) as file:
    print(json.dumps({"/": describe(file)} | {name: describe(file[name]) for name in file}))
