"""Unpacks a scan's archive, and prints its members and the shape of the frames that its NeXus file leads to."""

import json
import sys
import tarfile
from pathlib import Path

import h5py

archive, folder, entry = sys.argv[1:]
with tarfile.open(archive) as packed:
    names = packed.getnames()
    packed.extractall(folder, filter="data")
with h5py.File(Path(folder, names[0])) as file:
    frames = file[f"{entry}/measurement/cam1"][()]
print(json.dumps({"names": names, "shape": frames.shape, "lit": bool(frames.any())}))
