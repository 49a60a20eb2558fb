"""Prints, as h5py reads them, the comments of each entry of a file, and the fields at the given paths.

python entry_fields.py FILE [PATH...]
"""

import json
import sys

import h5py


def plain(value):
    return value.decode() if isinstance(value, bytes) else value.item()


with h5py.File(sys.argv[1]) as file:
    entries = {
        name: {
            "notes": [plain(note["data"][()]) for note in entry.get("notes", {}).values()],
            **{path: [plain(entry[path][()]), dict(entry[path].attrs)] for path in sys.argv[2:] if path in entry},
        }
        for name, entry in file.items()
    }
print(json.dumps(entries))
