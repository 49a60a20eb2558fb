"""The session of docs/examples/hardware/bliss.yml, and the scans that test `gimlet writer`."""

# ruff: noqa: F821 - BLISS runs this among the session's own names.
import os
import time

import gevent
import gevent.monkey
import numpy
from bliss.common.counter import SamplingCounter
from bliss.controllers.counter import SamplingCounterController
from bliss.scanning.group import Sequence
from bliss.scanning.scan import ScanPreset

_sleep = gevent.monkey.get_original("time", "sleep")

load_script("gimlet_bliss")
SCAN_SAVING.writer = "external"
# After a session that was killed in a move, BLISS refuses the next until this is done.
sx.sync_hard()
config.get("sy").controller._set_home_pos(config.get("sy"), 1)


class Bench(SamplingCounterController):
    """Its counters tell where `sx` was."""

    def read(self, counter):
        return 100 + sx.position + (numpy.arange(8) if counter.shape else 0)


class Spectrum(SamplingCounter):
    shape = (8,)


bench = Bench("bench")
i0 = SamplingCounter("i0", bench, mode="SINGLE", unit="mA")
spectrum = Spectrum("spectrum", Bench("spectra"), mode="SINGLE")


def align(axis, points=2, count_time=0.01):
    print(f"Aligning {axis.name}")
    ascan(axis, 0, 0.1, points, count_time, i0)
    ct(0.01, i0)
    gevent.spawn(loopscan, points, count_time, i0).get()
    print("Aligned")
    return {"centre": 0.05, "width": float("nan")}


def sweep(axis):
    ascan(axis, 0, 9, 9, 0.01, i0, save=False)


def sequence():
    scans = Sequence(title="two loops")
    with scans.sequence_context() as context:
        for _ in range(2):
            context.add_and_run(loopscan(2, 0.01, i0, run=False))
    return scans


def echo(*args, **kwargs):
    return [list(args), kwargs]


def wait_for_beam():
    try:
        loopscan(100_000, 0.05, i0)
    finally:
        print("Tidied up")


class Slow(ScanPreset):
    def prepare(self, scan):
        print("Preparing")
        gevent.sleep(600)


def slow_start():
    scan = loopscan(2, 0.01, i0, run=False)
    scan.add_preset(Slow())
    scan.run()


def compute(seconds, flag=""):
    """Keeps the session's one thread to itself, for so long or until that file exists."""
    end = time.monotonic() + seconds
    while time.monotonic() < end and not os.path.exists(flag):
        _sleep(0.01)
    return seconds


def profile():
    return numpy.arange(3)


def newest_scan():
    """Where it belongs, and what BLISS itself has of it."""
    scan = SCANS[-1]
    return {
        "file": scan.scan_info["filename"],
        "entry": f"{scan.scan_info['scan_nb']}.1",
        "title": scan.scan_info["title"],
        "end_reason": scan.scan_info.get("end_reason"),
        "channels": {name: numpy.asarray(scan.streams[name][:]).tolist() for name in scan.streams},
    }
