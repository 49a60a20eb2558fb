"""Publishes scans with the real blissdata, and reads ours with it.

python redis_scans.py ACTION URL [ARGUMENT...]
"""

import base64
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import redis
from blissdata import DataStore
from blissdata.exceptions import EndOfStream
from blissdata.h5map import HDF5Item
from blissdata.streams import StreamDefinition
from blissdata.streams.default import Stream
from blissdata.streams.encoding.json import JsonStreamEncoder
from blissdata.streams.lima import LimaStream

action, url, *arguments = sys.argv[1:]
store = DataStore(url)


def group(children, **attributes):
    return {"type": "group", "attributes": attributes, "children": children}


def stream(name, **attributes):
    return {"type": "dataset", "attributes": attributes, "value": {"type": "stream", "stream": name}}


def inline(dtype, value):
    return {"type": "inline", "dtype": dtype, "value": value}


def encoded(array, **more):
    return {"type": "inline_b64", "dtype": array.dtype.str, "value": base64.b64encode(array.tobytes()).decode(), **more}


def new_scan(path, number=1, session=None, **info):
    return store.create_scan(
        {"name": "test", "number": number, "data_policy": "none", "path": path, "session": session}, info
    )


def every_kind(path):
    """A tree with each kind of node and value. It waits for a line of input before it changes and closes."""
    raw = Path(path).parent.parent / "raw.bin"
    raw.write_bytes(bytes(range(40)))
    columns = [["n", [1, 2]], ["x", inline("float32", [0.5, "nan"])], ["name", ["a", "é"]]]
    columns += [["inner", {"type": "compound", "columns": [["b", encoded(np.array([7, 8], "u1"))]]}]]
    values = {
        "text": "é漢",
        "empty": "",
        "texts": [["a", "b"], ["c", ""]],
        "whole": 1,
        "real": 1.0,
        "truth": True,
        "wholes": [[1, 2], [3, 2**62]],
        "reals": [1, 2.5],
        "round": [1.0, 2.0],
        "truths": [True, False],
        "none": [],
        **{
            name: inline(name, [0, 1, 127]) for name in ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64"]
        },
        "uint64": inline("uint64", 2**64 - 1),
        "bool": inline("bool", [1, 0]),
        "float16": inline("float16", [0.1, 2]),
        "float32": inline("float32", [[0.1], ["-inf"]]),
        "float64": inline("float64", "nan"),
        "complex64": inline("complex64", ["(1+2j)", "-3j", 4]),
        "complex128": inline("complex128", "(1e-3-2e+5j)"),
        "bytes": encoded(np.arange(6, dtype="<u2"), shape=[2, 3]),
        "flat": encoded(np.arange(3, dtype="<f4")),
        "swapped": encoded(np.arange(4, dtype=">i4"), shape=[-1, 2]),
        "scalar": encoded(np.array(2.5), shape=[]),
        "phases": encoded(np.array([1j, 2], "<c16")),
        "table": {"type": "compound", "columns": columns},
    }
    points = {
        "counts": np.arange(5, dtype="u8") + 2**63,
        "frames": np.arange(60, dtype="i2").reshape(5, 3, 4),
        "flags": np.array([True, False] * 2),
        "big_endian": np.arange(4, dtype=">f8"),
        "waves": np.array([1 + 1j, 2 - 2j], "c8"),
    }
    scan = new_scan(path)
    streams = {
        name: scan.create_stream(Stream.make_definition(name, data.dtype, data.shape[1:]))
        for name, data in points.items()
    }
    ragged = scan.create_stream(Stream.make_definition("ragged", "f4", (-1,)))
    scan.create_stream(Stream.make_definition("silent", "f4", ()))
    binary = {"type": "external_binary_dataset", "dtype": "<u2", "shape": [2, 4], "attributes": {"units": "adu"}}
    binary["files"] = [{"name": str(raw), "offset": 2, "size": 6}, {"name": str(raw), "offset": 20, "size": 10}]

    def tree(closing, **attributes):
        children = {
            "values": group(values, **{name: value for name, value in values.items() if name != "none"}),
            "streams": group({name: stream(name, units="mm", rank=1) for name in [*points, "ragged", "silent"]}),
            "twice": {"type": "stream", "stream": "counts"},
            "soft": {"type": "soft_link", "target_path": "values/text"},
            "far": {"type": "external_link", "target_file": "other.h5", "target_path": "/note"},
            "binary": binary,
            "nothing": {"type": "group"},
        }
        trees = {path: group({"1.1": group(children | closing, NX_class="NXentry", **attributes)}, NX_class="NXroot")}
        trees[str(Path(path).with_name("other.h5"))] = group({"note": "in another file"})
        return {name: HDF5Item.validate_python(root) and root for name, root in trees.items()}

    changing = {"status": "RUNNING", "total": 0.0, "sizes": [1], "retyped": 1, "dropped": group({"a": 1})}
    scan.info["h5maps"] = tree(changing | {"moved": {"type": "soft_link", "target_path": "status"}}, early=1, both="a")
    scan.prepare()
    scan.start()
    for name, data in points.items():
        streams[name].send(data[:1])
        streams[name].send(data[1:])
    for length in [2, 4, 1]:
        ragged.send(np.arange(length, dtype="f4"))
    print("started")
    sys.stdin.readline()
    scan.stop()
    changed = {
        "status": "DONE",
        "total": 2.5,
        "sizes": [1, 2, 3],
        "retyped": "one",
        "end_time": "2026-01-01T00:00:00+00:00",
    }
    scan.info["h5maps"] = tree(changed | {"moved": {"type": "soft_link", "target_path": "total"}}, late=2, both="b")
    scan.close()
    print(scan.key)


def references(path):
    """A BLISS scan with Lima and Lima2 cameras, a JSON stream, a virtual dataset's worth of files, and a file of its own."""
    folder = Path(path).parent / "scan0001"
    folder.mkdir(parents=True)
    for name, frames in [("one_0000", 5), ("many_0003", 2), ("many_0004", 2), ("many_0005", 1), ("master", 5)]:
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file["entry_0000/measurement/data"] = np.full((frames, 2, 2), frames, "u2")
    names = ["one:image", "many:image", "new:frame", "log:text", "one:roi_counters:r1_sum"]
    info = {
        "save": True,
        "data_writer": "external",
        "filename": path,
        "title": "cameras",
        "start_time": "2026-01-01T00:00:00+00:00",
    }
    info |= {"images_path": f"{folder}/{{img_acq_device}}_", "writer_options": {"separate_scan_files": True}}
    info |= {"acquisition_chain": {"top": {"devices": ["d"]}}, "devices": {"d": {"channels": names}}}
    types = dict(zip(names, ["lima", "lima", "lima2", "", "lima"]))
    info |= {"nexuswriter": {"devices": {name: {"device_type": kind} for name, kind in types.items()}}}
    scan = new_scan(path, **info, scan_meta_categories=["sample"], sample={"cell": [1, 2], "mass": 2.0})
    cameras = []
    for name, offset, per_file in [("one", 0, 100), ("many", 3, 2)]:
        saving = {
            "file_path": f"{folder}/{name}_%04d.h5",
            "data_path": "/entry_0000/measurement/data",
            "file_format": "hdf5",
        }
        saving |= {"file_offset": offset, "frames_per_file": per_file}
        cameras.append(
            scan.create_stream(LimaStream.make_definition(f"{name}:image", "u2", (2, 2), "tango", 9, 5, 0, saving))
        )
    master = {
        "master_file": [str(folder / "master.h5"), "/entry_0000/measurement/data"],
        "dtype": "uint16",
        "shape": [2, 2],
    }
    lima2 = scan.create_stream(StreamDefinition("new:frame", master, JsonStreamEncoder()))
    scan._model.data_streams["new:frame"].info["plugin"] = "lima2"
    log = scan.create_stream(StreamDefinition("log:text", {}, JsonStreamEncoder()))
    total = scan.create_stream(Stream.make_definition(names[-1], "f8", ()))
    scan.prepare()
    scan.start()
    for camera in cameras:
        camera.send({"last_index": 4, "last_index_saved": 4})
    lima2.send(5)
    log.send({"said": "é"})
    total.send(np.arange(5.0))
    scan.stop()
    scan.info |= {"end_reason": "SUCCESS", "end_time": "2026-01-01T00:00:01+00:00"}
    scan.close()
    print(scan.key)


def trimmed(path):
    """A scan whose first points Redis has dropped, as its memory tracker would."""
    scan = new_scan(path)
    values = scan.create_stream(Stream.make_definition("x", "f8", ()))
    scan.info["h5maps"] = {path: group({"x": stream("x")})}
    scan.prepare()
    scan.start()
    for value in range(6):
        values.send(float(value))
        values.join()
    redis.Redis.from_url(url).xtrim(values.event_stream.key, minid="4-0", approximate=False)
    scan.close()
    print(scan.key)


def backlog(path):
    """Forty scans of unlike lengths, with spectra in some. The eleventh stays open until a line of input comes."""
    scans = []
    for number in range(1, 41):
        scan = new_scan(path, number)
        points = np.full((1 + number % 7 * 20, *[3] * (number % 5 == 0)), float(number))
        values = scan.create_stream(Stream.make_definition("x", "f8", points.shape[1:]))
        link = {"type": "external_link", "target_file": path, "target_path": f"/{number}.1"}
        trees = {path: {f"{number}.1": group({"x": stream("x")})}, f"{path}.master": {f"{number}.1": link}}
        scan.info["h5maps"] = {name: group(children) for name, children in trees.items()}
        scan.prepare()
        scan.start()
        for block in np.array_split(points, min(len(points), 1 + number % 4)):
            values.send(block)
            values.join()
        scans.append(scan)
        if number != 11:
            scan.close()
    print(" ".join(scan.key for scan in scans))
    sys.stdin.readline()
    scans[10].close()


def follow():
    """Finds the next scan, reads it live by cursor, and then by slice and by search."""
    since = store.get_last_scan_timetag()
    print("waiting")
    scan = store.load_scan(store.get_next_scan(since=since)[1])
    while scan.state < 1:
        scan.update()
    cursor, values, live = scan.streams["diode1:signal"].cursor(), [], False
    try:
        while True:
            values += cursor.read().get_data().tolist()
            scan.update(block=False)
            live |= scan.state < 3
    except EndOfStream:
        pass
    while scan.state < 4:
        scan.update()
    # blissdata reads the answer of a search in the older protocol alone.
    found = DataStore(f"{url}?protocol=2").search_existing_scans(session=scan.session, number=scan.number)[1]
    spectra = scan.streams["mca1:spectrum"][1:3]
    facts = {"live": live, "values": values, "end_reason": scan.info["end_reason"], "found": scan.key in found}
    print(json.dumps(facts | {"spectra": spectra.tolist(), "path": scan.path}))


{task.__name__: task for task in [every_kind, references, trimmed, backlog, follow]}[action](*arguments)
