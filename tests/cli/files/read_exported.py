"""Prints an exported file as an independent reader sees it: Python's csv, or silx's SpecFile."""

import csv
import json
import sys

import silx.io
from silx.io.specfile import SpecFile

path = sys.argv[1]
if path.endswith(".csv"):
    with open(path, newline="", encoding="utf-8") as file:
        print(json.dumps(list(csv.reader(file, strict=True))))
else:
    file = SpecFile(path)
    scan = file[0]
    seen = {
        "scans": file.keys(),
        "title": scan.scan_header_dict["S"],
        "motors": dict(zip(scan.motor_names, scan.motor_positions, strict=True)),
        "columns": {label: scan.data_column_by_name(label).tolist() for label in scan.labels},
        "spectra": [spectrum.tolist() for spectrum in scan.mca],
    }
    with silx.io.open(path) as opened:
        instrument = opened[f"{file.keys()[0]}/instrument"]
        analysers = [instrument[name] for name in instrument if name.startswith("mca_")]
        seen["analysers"] = [
            {"shape": mca["data"].shape, "calibration": mca["calibration"][()].tolist()} for mca in analysers
        ]
    print(json.dumps(seen).replace("-Infinity", '"-inf"'))
