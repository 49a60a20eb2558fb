"""Prints what scanspec makes of each spec in a JSON file: middles, bounds and gaps."""

import json
import sys
from pathlib import Path as File

from scanspec.core import Path
from scanspec.specs import Spec


def points_of(spec):
    frames = Path(Spec.deserialize({"type": "Fly", "spec": spec}).calculate()).consume()
    places = {"middle": frames.midpoints, "lower": frames.lower, "upper": frames.upper}
    listed = {key: {axis: values.tolist() for axis, values in axes.items()} for key, axes in places.items()}
    return {**listed, "gap": frames.gap.tolist()}


print(json.dumps([points_of(spec) for spec in json.loads(File(sys.argv[1]).read_text())]))
