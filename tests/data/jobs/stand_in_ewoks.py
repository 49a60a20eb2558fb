"""Stands in for Ewoks in a site's folder. It writes a row, waits while the file `hold` is there, and writes another."""

import json
import os
import signal
import subprocess
import sys
import time

import h5py


def execute_graph(graph, inputs, outputs):
    given = {one["name"]: one["value"] for one in inputs}
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    facts = {
        "pids": [os.getpid(), helper.pid],
        "nice": os.nice(0) - os.getpriority(os.PRIO_PROCESS, os.getppid()),
        "token": os.environ.get("GIMLET_TOKEN"),
    }
    print("facts", json.dumps({**facts, **given}))
    if given.get("fails") == "raising":
        raise RuntimeError("The task failed") from ValueError("The mask has another shape")
    if given.get("fails") == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if "output" not in given:
        return
    with h5py.File(given["raw"], locking=False) as raw:
        ended = "end_time" in raw.get(given["entry"], {})
    with h5py.File(given["output"], "x") as file:
        file.attrs["default"] = "fit"
        plot = file.create_group("fit")
        plot.attrs.update(signal="y", axes=[".", "x"])
        plot.update(x=[1, 2], remark="text", ended=int(ended))
        plot["x"].attrs["units"] = "mm"
        plot.create_dataset("y", data=[[3, 4]], maxshape=(None, 2), dtype="f4")
    while os.path.exists("hold"):
        # Each opening takes HDF5's lock, and fails at once if a reader has it.
        with h5py.File(given["output"], "a", locking=True):
            time.sleep(0.002)
    with h5py.File(given["output"], "a") as file:
        file["fit/y"].resize(2, 0)
        file["fit/y"][1] = [5, os.getpid()]
