"""Writes scans with h5py as BLISS does: the file stays open, and is flushed. Each input line is a command."""

import json
import os
import sys
import time

import h5py
import numpy

PATH = sys.argv[1]
file = h5py.File(PATH, "w", track_order=True)


def put(path, value):
    if path in file:
        file[path][()] = value
    else:
        file[path] = value


def append(path, *rows):
    if path not in file:
        shape = numpy.shape(rows[0])
        file.create_dataset(path, (0, *shape), "f8", maxshape=(None, *shape), chunks=(4, *shape), fillvalue=numpy.nan)
    file[path].resize(len(file[path]) + len(rows), axis=0)
    file[path][-len(rows) :] = rows


def lima(name, first, count):
    path = os.path.join(os.path.dirname(PATH), name)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with h5py.File(path, "w") as frames:
        frames["entry_0000/measurement/data"] = [numpy.full((2, 3), first + i, "u2") for i in range(count)]


def scans(count, points):
    for scan in range(1, count + 1):
        put(f"{scan}.1/writer/status", "RUNNING")
        for point in range(points):
            append(f"{scan}.1/instrument/x/value", scan * 1000 + point)
            append(f"{scan}.1/instrument/mca/data", [point] * 8)
            file.flush()
            time.sleep(0.004)
        put(f"{scan}.1/end_time", "now")


for line in sys.stdin:
    command, *args = json.loads(line)
    globals()[command](*args)
    file.flush()
    print("done")
