"""Changes the root of a file with h5py, as a user might between two scans.

python edit_root.py FILE EDIT
"""

import sys

import h5py
import numpy as np

path, edit = sys.argv[1:]

with h5py.File(path, "a") as file:
    if edit == "results":
        file["fit/centre"] = 1.5
        file["latest"] = h5py.SoftLink("/2.1")
        del file["1.1"]
    elif edit == "large attribute":
        file.attrs["table"] = np.arange(2000.0)
    elif edit == "many attributes":
        file.attrs.update({f"note{number}": number for number in range(100)})
    elif edit == "many links":
        for number in range(600):
            file[f"link{number}"] = h5py.SoftLink("/2.1/title")
    elif edit == "second link to an entry":
        file["best"] = file["2.1"]
    elif edit == "names that are no text":
        file[b"\xfe"], file[b"\xff"] = 1, 2
    elif edit == "count":
        print(len(file))
