"""Prints what Larch reads in each XDI file, and its own normalisation of that, with its defaults."""

import json
import sys

from larch.io import read_xdi
from larch.xafs import pre_edge


def seen(path):
    data = read_xdi(path)
    suffix = "fluor" if "mufluor" in data.array_labels else "trans"
    pre_edge(data.energy, getattr(data, f"mu{suffix}"), group=data)
    ours = getattr(data, f"norm{suffix}", None)
    return {
        "status": data.status,
        "element": data.attrs["element"],
        "labels": data.array_labels,
        "e0": data.e0,
        "edge_step": data.edge_step,
        "norm": data.norm.tolist(),
        "ours": None if ours is None else ours.tolist(),
    }


print(json.dumps([seen(path) for path in sys.argv[1:]]))
