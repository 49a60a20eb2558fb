"""read FILE PATH counts|checksums: prints what h5py finds in a dataset of frames.
make FOLDER COUNT: writes chunks like those of an EIGER2 4M, and prints their shape and their checksums."""

import json
import sys
import zlib
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np

SHAPE = (2162, 2068)


def counts(dataset, index):
    frame = dataset[index]
    masked = frame == np.iinfo(frame.dtype).max
    return {"masked": int(masked.sum()), "sum": int(frame.sum(where=~masked)), "pixels": frame.ravel()[:6].tolist()}


def checksums(dataset, index):
    return {"chunk": zlib.crc32(dataset.id.read_direct_chunk((index, 0, 0))[1]), "pixels": zlib.crc32(dataset[index])}


def make(folder, count):
    """Powder rings on a falling background, with counting noise and the gaps between the modules."""
    random = np.random.default_rng(1)
    radius = np.hypot(*np.ogrid[-1000 : SHAPE[0] - 1000, -1000 : SHAPE[1] - 1000])
    rings = sum(20 * np.exp(-(((radius - at) / 3) ** 2)) for at in (300, 490, 575, 690, 850))
    mean = 0.05 + 3 * np.exp(-radius / 250) + rings
    with h5py.File("frames", "w", driver="core", backing_store=False) as file:
        filters = hdf5plugin.Bitshuffle(cname="lz4")
        dataset = file.create_dataset("frames", (count, *SHAPE), "uint16", chunks=(1, *SHAPE), **filters)
        for index in range(count):
            frame = random.poisson(mean).astype("uint16")
            frame[np.arange(SHAPE[0]) % 550 >= 512] = frame[:, 1028:1040] = 65535
            dataset[index] = frame
            Path(folder, str(index)).write_bytes(dataset.id.read_direct_chunk((index, 0, 0))[1])
        return {"shape": SHAPE, "frames": [checksums(dataset, index) for index in range(count)]}


def read(path, name, how):
    with h5py.File(path) as file:
        dataset = file[name]
        frames = [{"counts": counts, "checksums": checksums}[how](dataset, index) for index in range(len(dataset))]
        return {"dtype": dataset.dtype.name, "shape": dataset.shape[1:], "frames": frames}


print(json.dumps(make(sys.argv[2], int(sys.argv[3])) if sys.argv[1] == "make" else read(*sys.argv[2:])))
