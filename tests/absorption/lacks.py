"""Prints the paths that NXxas requires and a group lacks, by the definition that nexusformat ships."""

import json
import sys
from importlib.resources import files
from xml.etree import ElementTree

import h5py


def lacking(rule, group):
    for part in rule:
        kind, name = part.tag.split("}")[1], part.get("name")
        if kind not in ("group", "field", "link") or part.get("minOccurs") == "0" or part.get("optional") == "true":
            continue
        name = name or next((key for key in group if group[key].attrs.get("NX_class") == part.get("type")), None)
        if name is None or name not in group:
            yield f"{group.name}/{name or part.get('type')}"
        elif kind == "group":
            yield from lacking(part, group[name])


definition = ElementTree.fromstring(
    files("nexusformat").joinpath("definitions/applications/NXxas.nxdl.xml").read_bytes()
)
with h5py.File(sys.argv[1]) as file:
    entry = definition.find("{*}group")
    print(json.dumps([path for name in sys.argv[2:] for path in lacking(entry, file[name])]))
