"""Writes a file as other programs do: narrow integers, a long double, and NXdata in its three forms.

python foreign_files.py FILE earliest|latest
"""

import sys

import h5py
import numpy as np


def plot(file, name, **attributes):
    entry = file.create_group(name)
    entry.attrs["NX_class"] = np.bytes_("NXentry")
    data = entry.create_group("scan")
    data.attrs.update(NX_class=np.bytes_("NXdata"), **attributes)
    data["counts"] = np.array([1, 5, 9, 5, 1], "i4")
    data["theta"] = np.arange(5) / 2
    return data


with h5py.File(sys.argv[1], "w", libver=sys.argv[2]) as file:
    for name, offset in [("low", 0), ("high", 4)]:
        narrow = h5py.h5t.STD_I16LE.copy()
        narrow.set_precision(12)
        narrow.set_offset(offset)
        h5py.Dataset(h5py.h5d.create(file.id, name.encode(), narrow, h5py.h5s.create_simple((3,))))[:] = [-3, 2047, 0]
    file["wide"] = [1.5]
    file["wide"].attrs.update(exact=np.longdouble(1), units="mm")
    plot(file, "present", signal="counts", axes="theta")
    plot(file, "older")["counts"].attrs.update(signal=1, axes=np.bytes_("theta"))
    oldest = plot(file, "oldest")
    oldest["counts"].attrs["signal"] = np.bytes_("1")
    oldest["theta"].attrs["axis"] = 1
