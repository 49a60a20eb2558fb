"""Prints, as JSON, what Bluesky and its queue server cost on this machine with simulated devices.

python control_baseline.py scans|queue
"""

import json
import os
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path

os.environ.update(MPLBACKEND="agg", EPICS_CA_AUTO_ADDR_LIST="NO", EPICS_CA_ADDR_LIST="127.0.0.1")

import psutil
from bluesky import RunEngine
from bluesky.plans import count, scan
from bluesky_queueserver_api import BPlan
from bluesky_queueserver_api.zmq import REManagerAPI
from ophyd.sim import SynSignal, det1, det2, motor

from stack import data_redis, free_port, running, wait_for


def milliseconds(action):
    start = time.perf_counter()
    action()
    return (time.perf_counter() - start) * 1000


def queue_server():
    control, info = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    manager = REManagerAPI(zmq_control_addr=control, status_expiration_period=0.005, status_polling_period=0.01)

    def until(**wanted):
        def reached():
            try:
                return wanted.items() <= manager.status(reload=True).items()
            except TimeoutError:
                return False

        wait_for(reached, wanted)

    def open_environment():
        until(manager_state="idle", worker_environment_exists=False)
        manager.environment_open()
        until(manager_state="idle", worker_environment_exists=True)

    with data_redis() as url:
        command = [Path(sys.executable).parent / "start-re-manager", "--redis-addr", url.removeprefix("redis://")]
        command += ["--zmq-control-addr", control, "--zmq-info-addr", info]
        with running(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            figures = {"ready_ms": milliseconds(open_environment)}
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            figures["idle_pss_mb"] = sum(p.memory_full_info().pss for p in family) / 2**20
            figures["reload_ms"] = milliseconds(lambda: (manager.environment_close(), open_environment()))
            for _ in range(10):
                manager.item_add(BPlan("count", ["det1"], num=1))
            figures["queue_item_ms"] = milliseconds(lambda: (manager.queue_start(), until(items_in_history=10))) / 10
            return figures


def per_point(make_plan, points):
    engine = RunEngine()
    return statistics.median(milliseconds(lambda: engine(make_plan())) for _ in range(3)) / points


def ascan_dead_time(points, exposure):
    """What a point costs beyond its count, with a motor that takes no time."""
    counters = [SynSignal(random.random, name=name, exposure_time=exposure) for name in ("first", "second")]
    return per_point(lambda: scan(counters, motor, -1, 1, points), points) - 1000 * exposure


def scans():
    return {
        "point_ms": per_point(lambda: count([det1, det2], num=1000), 1000),
        "ascan_ms": ascan_dead_time(1000, 0),
        "ascan_counting_ms": ascan_dead_time(200, 0.01),
    }


if __name__ == "__main__":
    print(json.dumps({"scans": scans, "queue": queue_server}[sys.argv[1]]()))
