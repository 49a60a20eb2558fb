"""make FILE: writes frames and their bitshuffle chunks as JSON. read FILE PATH: prints a dataset's frames and chunks."""

import json
import sys
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np

SHAPES = [(3, 5), (8, 8), (67, 131), (1, 7)]


def described(dataset):
    chunks = [list(dataset.id.read_direct_chunk((index, 0, 0))[1]) for index in range(len(dataset))]
    frames = [frame.ravel().tolist() for frame in dataset]
    return {"dtype": dataset.dtype.name, "shape": dataset.shape[1:], "frames": frames, "chunks": chunks}


def make(path):
    random = np.random.default_rng(1)
    made = []
    with h5py.File("frames", "w", driver="core", backing_store=False) as file:
        for dtype in ["uint8", "uint16", "uint32", "float32"]:
            for shape in SHAPES:
                frames = (random.poisson(0.4, (3, *shape)) ** random.integers(1, 9, (3, *shape))).astype(dtype)
                filters = hdf5plugin.Bitshuffle(cname="lz4")
                made.append(described(file.create_dataset(str(len(made)), data=frames, chunks=(1, *shape), **filters)))
    Path(path).write_text(json.dumps(made))


if sys.argv[1] == "make":
    make(sys.argv[2])
else:
    with h5py.File(sys.argv[2]) as saved:
        print(json.dumps(described(saved[sys.argv[3]])))
