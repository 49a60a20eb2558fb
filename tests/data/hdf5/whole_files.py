"""Reads every object of each file, and prints how many rows its dataset `/rows` has."""

import json
import sys

import h5py


def read_whole(_name, node):
    dict(node.attrs)
    if isinstance(node, h5py.Dataset):
        node[()]


def rows_of(path):
    with h5py.File(path) as file:
        file.visititems(read_whole)
        rows = file["rows"][()] if "rows" in file else []
        assert all((row == index).all() for index, row in enumerate(rows)), path
        return len(rows)


print(json.dumps([rows_of(path) for path in sys.argv[1:]]))
