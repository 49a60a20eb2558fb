"""Times a writer beside blisswriter 3 on the same scans, published by blissdata itself.

    python race.py 'gimlet writer --redis {redis}' [scalars spectra frames short]

Each writer is paused while the scans go into Redis, and timed from its release until every
scan in the file has an `end_time` and all its points. Every value is then checked.
"""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import h5py
import hdf5plugin  # noqa: F401
import numpy as np
from blissdata import DataStore
from blissdata.streams.default import Stream

from replay import finished
from stack import data_redis, wait_for, writer

BLISSWRITER = f"exec {Path(sys.executable).parent}/blisswriter run {{redis}} 2>/dev/null"
rng = np.random.default_rng(1)

# name: (scans, channels, points a message, one channel's data)
WORK = {
    "scalars": (1, 20, 1000, lambda: rng.random(1_000_000)),
    "spectra": (1, 4, 100, lambda: rng.poisson(20, (4000, 4096)).astype("uint32")),
    "frames": (1, 1, 1, lambda: rng.poisson(5, (100, 1024, 1024)).astype("uint16")),
    "short": (100, 20, 10, lambda: rng.random(10)),
}


def group(nx_class, children):
    return {"type": "group", "attributes": {"NX_class": nx_class}, "children": children}


def tree(entry, names, **closing):
    detectors = {n: group("NXdetector", {"data": {"type": "stream", "stream": n}}) for n in names}
    links = {n: {"type": "soft_link", "target_path": f"/{entry}/instrument/{n}/data"} for n in names}
    parts = {"instrument": group("NXinstrument", detectors), "measurement": group("NXcollection", links)}
    return group("NXroot", {entry: group("NXentry", parts | closing)})


def publish(store, path, number, channels, step):
    scan = store.create_scan({"name": "race", "number": number, "data_policy": "none", "path": path}, info={})
    streams = {n: scan.create_stream(Stream.make_definition(n, d.dtype, d.shape[1:])) for n, d in channels.items()}
    scan.info["h5maps"] = {path: tree(f"{number}.1", channels)}
    scan.prepare()
    scan.start()
    for start in range(0, len(channels["c0"]), step):
        for name, data in channels.items():
            streams[name].send(data[start : start + step])
    scan.stop()
    scan.info["h5maps"] = {path: tree(f"{number}.1", channels, end_time="2026-01-01T00:00:00+00:00")}
    scan.info["end_reason"] = "SUCCESS"
    scan.close()


def complete_at(path, entries, channels):
    """Returns the time of asking if every scan has ended and holds all its points."""
    now = time.perf_counter()
    try:
        with h5py.File(path, "r", locking=False) as file:
            for entry in map(file.__getitem__, entries):
                if "end_time" not in entry or any(
                    entry["measurement"][n].shape != d.shape for n, d in channels.items()
                ):
                    return None
    except (OSError, KeyError, RuntimeError):
        return None
    return now


def peak(pid):
    """The most memory that a process and those below it have each had, summed."""
    own = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    children = (
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    )
    return own + sum(map(peak, children))


def measure(command, scans, channels, step):
    """Returns the seconds that the writer took, the bytes that it left, and its peak memory in MiB."""
    with tempfile.TemporaryDirectory() as root, data_redis() as url, writer(command, url) as process:
        store, path, warm_up = DataStore(url), f"{root}/timed/data.h5", f"{root}/warm_up.h5"
        os.killpg(process.pid, signal.SIGSTOP)
        publish(store, warm_up, 1, {"c0": np.zeros(1)}, 1)
        os.killpg(process.pid, signal.SIGCONT)
        wait_for(lambda: finished(warm_up, ["1.1"]), "the warm-up scan", 20)

        os.killpg(process.pid, signal.SIGSTOP)
        for number in range(1, scans + 1):
            publish(store, path, number, channels, step)
        entries = [f"{number}.1" for number in range(scans, 0, -1)]
        start = time.perf_counter()
        os.killpg(process.pid, signal.SIGCONT)
        seconds = wait_for(lambda: complete_at(path, entries, channels), "the timed scans", 120, 0.02) - start

        time.sleep(0.5)
        with h5py.File(path, "r", locking=False) as file:
            for entry in entries:
                for name, data in channels.items():
                    if not np.array_equal(file[f"{entry}/measurement/{name}"][()], data):
                        raise ValueError(f"{entry}/measurement/{name} differs from what was published")
        return seconds, sum(f.stat().st_size for f in Path(path).parent.rglob("*") if f.is_file()), peak(process.pid)


def race(command, name):
    """Returns how many times faster the writer is, and how many times larger its files are."""
    scans, count, step, make = WORK[name]
    channels = {f"c{i}": make() for i in range(count)}
    theirs, their_size, _ = measure(BLISSWRITER, scans, channels, step)
    ours, our_size, _ = measure(command, scans, channels, step)
    print(f"{name}: blisswriter {theirs:.2f} s, {their_size / 1e6:.0f} MB; this {ours:.2f} s, {our_size / 1e6:.0f} MB")
    return theirs / ours, our_size / their_size


if __name__ == "__main__":
    for work in sys.argv[2:] or WORK:
        print("  {:.2f} times the speed, {:.2f} times the size".format(*race(sys.argv[1], work)))
