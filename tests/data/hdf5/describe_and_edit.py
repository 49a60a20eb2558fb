"""Prints all that h5py can tell of each file's nodes, before and after it has changed every one of them."""

import json
import sys

import h5py
import numpy as np


def value_of(value, dtype, shape):
    return [repr(dtype), str(dtype.metadata), shape, repr(np.asarray(value).tolist())]


def describe(node):
    attributes = {
        name: value_of(node.attrs[name], node.attrs.get_id(name).dtype, node.attrs.get_id(name).shape)
        for name in node.attrs
    }
    if isinstance(node, h5py.Dataset):
        return [attributes, value_of(node[()], node.dtype, node.shape), node.maxshape]
    links = [(name, node.get(name, getlink=True)) for name in node]
    children = [[name, describe(node[name]) if isinstance(link, h5py.HardLink) else repr(link)] for name, link in links]
    return [attributes, children]


def edit(node):
    for name in list(node.attrs)[:1]:
        del node.attrs[name]
    for number in range(3):
        node.attrs[f"added {number}"] = "a text" * 20
    if isinstance(node, h5py.Group):
        for name in list(node):
            if isinstance(node.get(name, getlink=True), h5py.HardLink):
                edit(node[name])
        for name in list(node)[:1]:
            del node[name]
        for number in range(12):
            node[f"added {number}"] = number


def both_states(path):
    with h5py.File(path, "r+") as file:
        before = describe(file)
        edit(file)
    with h5py.File(path, "r") as file:
        return [before, describe(file)]


print(json.dumps([both_states(path) for path in sys.argv[1:]]))
