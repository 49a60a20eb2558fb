"""Checks of the client, each run by its name. GIMLET_URL and GIMLET_TOKEN name an agent whose baton is free."""

import contextlib
import io
import json
import os
import signal
import socket
import sys
import threading
import time

import numpy as np
from gimlet import Gimlet, GimletError, RunFailed

URL = os.environ["GIMLET_URL"]


@contextlib.contextmanager
def raises(kind, text=""):
    caught = []
    try:
        yield caught
    except kind as error:
        assert text in str(error), error
        caught.append(error)
    assert caught, f"No {kind.__name__}"


def holders(beamline):
    return [row["data"]["username"] for row in beamline.request("GET", "/session")["rows"] if row["operator"]]


def when(condition, action):
    def wait():
        while not condition():
            time.sleep(0.02)
        action()

    threading.Thread(target=wait, daemon=True).start()


def ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


def arrays(beamline):
    fields = {"start": np.float32(0), "stop": 1, "intervals": np.int64(4), "detectors": ("diode1", "mca1", "cam1")}
    scan = beamline.run("ascan", motor="samx", count_time=0.01, **fields).scans[0]
    np.testing.assert_allclose(scan["samx"], np.linspace(0, 1, 5))
    assert scan.status == "FINISHED" and scan.units["samx"] == "mm" and "info" in scan.details()
    assert beamline.scans(1) == [scan] and "mca1" in scan and "nothing" not in scan
    np.testing.assert_array_equal(scan.read("cam1", -2), scan["cam1"][3:])
    assert scan.read("cam1", 9).shape == (0, 256, 256)
    with raises(KeyError, "Did you mean 'diode1'?"):
        scan["diode"]
    np.savez("channels.npz", **{name: scan[name] for name in ("samx", "diode1", "mca1", "cam1")})
    print(json.dumps([scan.filename, scan.entry]))


def large_and_odd_channels(beamline):
    scan = beamline.run("odd").scans[0]
    *_, followed = scan.follow()
    for points in (scan, followed):
        np.testing.assert_array_equal(points["real"], [np.nan, np.inf, -1.5])
        assert points["whole"].dtype == np.int64 and points["whole"].tolist() == [2**62 + 1] * 3
    # They take more than one answer.
    assert scan["frame"].shape == (3, 1000, 1000) and scan["frame"].mean(axis=(1, 2)).tolist() == [0, 1, 2]


def devices(beamline):
    beamline.move(samx=np.float64(2))
    beamline.move({"vgap": 1}, voffset=0.25, filter="Al_100um")
    beamline.set("cryo", 290)
    beamline.set("shutter", "open")
    assert [beamline.get(name) for name in ("samx", "top", "filter", "shutter")] == [2, 0.75, "Al_100um", "OPEN"]
    assert abs(beamline.get("cryo") - 290) <= 0.1 and beamline.devices()["mca1"]["type"] == "mca"
    with raises(GimletError, "limits"):
        beamline.move(samx=0, samy=99)
    assert beamline.get("samx") == 2
    with raises(GimletError, "finite"):
        beamline.move(samx=np.nan)
    with raises(GimletError, "count(detectors"):
        beamline.get("diode1")


def texts(beamline):
    beamline.set("filter", "Al_100um")
    scan = beamline.run("loopscan", npoints=2, count_time=0, detectors=["diode1", "filter"]).scans[0]
    assert list(scan["filter"]) == ["Al_100um"] * 2


def results(beamline):
    scan = beamline.run("loopscan", npoints=3, count_time=0, detectors=["diode1", "filter", "mca1"]).scans[0]
    table = scan.table()
    assert {"diode1", "filter"} <= set(table) and "mca1" not in table and list(table["diode1"]) == list(scan["diode1"])
    # It has as many rows as columns, and goes in pieces both ways.
    q, pile = np.linspace(0, 1, 1500), np.arange(1500.0**2).reshape(1500, 1500)
    pile[3, 4], pile[5, 6] = np.nan, -np.inf
    added = scan.add_result(
        "pile", signal="pile", axes="q", data={"q": q, "pile": pile, "r2": 0.5}, units={"q": "1/nm"}
    )
    assert added["axes"] == [".", "q"] and added["complete"] and list(scan.results()) == ["pile"]
    np.testing.assert_equal(scan.result("pile", timeout=5), {"q": q, "pile": pile, "r2": 0.5})
    with raises(TimeoutError):
        scan.result("absent", timeout=0.01)


def optimiser(beamline):
    def totals():
        return [beamline.request("GET", path)["total"] for path in ("/scans", "/queue/history")]

    before = totals()
    rates = []
    for x in (-3, 0.25):
        beamline.move(samx=x, samy=0)
        rates.append(beamline.count(0.01, ["fe_ka", "mu", "mca1"]))
    assert rates[1]["fe_ka"] > 5 * rates[0]["fe_ka"] and "mca1" not in rates[0] and totals() == before
    scan = beamline.run("loopscan", npoints=1, count_time=0, detectors=["mca1"]).scans[0]
    areas = beamline.request("GET", f"/scans/data/elements/{scan.scanid}", channel="mca1", elements="Fe,Cu")
    assert np.frombuffer(areas).shape == (2,)
    assert set(beamline.count(0)) == {"diode1", "diode2"} and beamline.history("samx")["value"][-1] == 0.25


def questions_and_tasks(beamline):
    with beamline.start("asks") as item:
        assert item.question()["text"] == "Which slot?" and [one.uid for one in beamline.asking()] == [item.uid]
        with raises(GimletError, "not valid"):
            item.answer("seven")
        item.answer(np.int64(7))
    assert (item.result, item.question()) == (7, None)
    beamline.start_task("idle")
    assert beamline.tasks()["idle"]["state"] == "running"
    beamline.stop_task("idle")
    assert not beamline.tasks()["idle"]["running"]


def failures(beamline):
    with raises(RunFailed, "The sample fell off") as caught:
        beamline.run("fails")
    assert caught[0].item.status == "failed" and len(caught[0].item.scans[0]["diode1"]) == 1
    with raises(GimletError, "past the limits") as caught:
        beamline.run("ascan", motor="samx", start=0, stop=99, intervals=1)
    assert list(caught[0].messages) == ["stop"]
    with raises(GimletError, "Did you mean 'ascan'?"):
        beamline.run("ascam")
    with raises(GimletError, "token is wrong"):
        Gimlet(URL, token="wrong")
    with raises(GimletError, "no address"):
        Gimlet("127.0.0.1:8080")
    with socket.socket() as deaf, raises(GimletError, "No agent answers"):
        deaf.bind(("127.0.0.1", 0))
        Gimlet(f"http://127.0.0.1:{deaf.getsockname()[1]}")


def interrupts(beamline):
    # The bar is the sign that the run is under way.
    with contextlib.redirect_stderr(io.StringIO()) as bar, raises(KeyboardInterrupt):
        when(lambda: "loopscan [" in bar.getvalue(), ctrl_c)
        beamline.run("loopscan", npoints=10_000, count_time=0.05)
    assert beamline.request("GET", "/queue/history")["rows"][0]["status"] == "aborted"

    when(lambda: beamline.get("crawler") > 0, ctrl_c)
    with raises(KeyboardInterrupt):
        beamline.move(crawler=40)
    assert beamline.devices()["crawler"]["properties"]["state"] == ["READY"] and beamline.get("crawler") < 40


def following(beamline):
    with raises(ZeroDivisionError), beamline.start("loopscan", npoints=10_000, count_time=0.02) as item:
        scan = item.scan()
        for points in scan.follow("diode1", "diode2"):
            assert scan.status == "RUNNING" and len(points["diode1"]) == len(points["diode2"])
            if len(points["diode1"]) >= 5:
                raise ZeroDivisionError
    assert item.status == "aborted"
    np.testing.assert_array_equal(scan["diode1"][: len(points["diode1"])], points["diode1"])

    # Whenever the subscription stands, another scan is to come.
    with raises(RunFailed, "aborted"), beamline.start("counts") as item:
        assert next(beamline.watch()).scanid > scan.scanid
        item.abort()


def a_night(beamline):
    beamline.pause_queue()
    items = []
    for sample in ("A", "B"):
        beamline.new_sample(sample, enqueue=True)
        items.append(beamline.queue("loopscan", npoints=2, count_time=0))
    unwanted = beamline.queue("ct")
    with raises(GimletError, "enqueue=True"):
        beamline.new_dataset()
    with raises(TimeoutError, "queued"):
        unwanted.wait(timeout=0)
    unwanted.abort()
    with raises(RunFailed, "removed"):
        unwanted.wait()
    beamline.start_queue()
    assert [os.path.basename(item.wait().scans[0].filename) for item in items] == ["A_0001.h5", "B_0001.h5"]
    beamline.new_dataset("cold")
    assert beamline.saving()["filename"].endswith("B_cold.h5")


def baton(beamline):
    assert holders(beamline) == ["operator"]
    with Gimlet(URL, username="visitor", password="visitor's password") as visitor:
        assert visitor.scans() == [] and visitor.get("ring") == 200
        with raises(GimletError, "has the baton"):
            visitor.move(samz=1)
        beamline.close()
        visitor.move(samz=1)
        # Staff could take it, and a script does not.
        with raises(GimletError, "has the baton"):
            beamline.move(samz=2)
    assert holders(beamline) == []
    with raises(GimletError, "token"):
        visitor.get("samz")


with Gimlet(URL) as connection:
    globals()[sys.argv[1]](connection)
assert holders(connection) == []
