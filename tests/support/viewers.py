"""Plain h5py readers and writers of a file that is in use. Each prints a line when it is ready, and ends with its input.

python viewers.py hold|reopen|append FILE
"""

import json
import select
import sys

import h5py

role, path = sys.argv[1:]


def read_finished(file, name):
    entry = file[name]
    assert entry["end_reason"].asstr()[()] == "SUCCESS" and entry["end_time"].asstr()[()]
    assert entry.attrs["NX_class"] == "NXentry"
    assert len({len(channel[()]) for channel in entry["measurement"].values()}) == 1


def asked():
    return select.select([sys.stdin], [], [], 0)[0]


if role == "reopen":
    print("ready")
    reads, failures = 0, []
    while not asked():
        try:
            with h5py.File(path) as file:
                names = list(file)
                # The first, and the newest, whose bytes lie nearest to what is changing.
                for name in names[:1] + names[-3:]:
                    if "end_time" in file[name]:
                        read_finished(file, name)
                        reads += 1
        except Exception as error:  # noqa: BLE001
            failures.append(repr(error))
    print(json.dumps({"reads": reads, "failures": failures}))
else:
    with h5py.File(path, "a" if role == "append" else "r") as file:
        print("ready")
        sys.stdin.readline()
        for name in file:
            read_finished(file, name)
        print(json.dumps(list(file)))
