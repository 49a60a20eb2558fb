"""Prints an exported file as an independent reader sees it: Python's csv, or silx's SpecFile."""

import csv
import json
import sys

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
    print(json.dumps(seen).replace("-Infinity", '"-inf"'))
