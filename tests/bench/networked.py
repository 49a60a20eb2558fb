"""Prints, as JSON, what a point of an ascan costs Gimlet and its peer against one server.

python networked.py epics|tango COMMAND...

COMMAND is given a hardware.yml, and prints Gimlet's figure. All of it runs in a network namespace of its own.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "drivers/epics"))

from isolated import leave_the_network

from stack import running

POINTS = 1000
PORT = 5064
LOOPBACK = {"EPICS_CA_AUTO_ADDR_LIST": "NO", "EPICS_CA_ADDR_LIST": "127.0.0.1", "MPLBACKEND": "agg"}


def tango_address(device):
    return f"tango://127.0.0.1:{PORT}/{device}#dbase=no"


def hardware_of(protocol):
    """As on a beamline, the motor and the counters are on different controllers."""
    common = {"driver": protocol, "permissions": {"net": ["127.0.0.1"]}}
    if protocol == "epics":
        common["options"] = {"addresses": [f"127.0.0.1:{PORT}"]}
        motor, counters = {"pv": "BL:m1"}, [{"pv": f"BL:diode{n}"} for n in (1, 2)]
    else:
        motor = {"device": tango_address("bench/motor/1")}
        counters = [{"device": tango_address(f"bench/diode/{n}"), "attribute": "Value"} for n in (1, 2)]
    diodes = {f"diode{n}": {"type": "counter", **keys} for n, keys in enumerate(counters, 1)}
    stages = {"samx": {"type": "motor", **motor}}
    return {"controllers": {"stages": common | {"devices": stages}, "counters": common | {"devices": diodes}}}


def bluesky_scan():
    from bluesky import RunEngine
    from bluesky.plans import scan
    from ophyd import EpicsMotor, EpicsSignalRO

    motor, diodes = EpicsMotor("BL:m1", name="samx"), [EpicsSignalRO(f"BL:diode{n}", name=f"diode{n}") for n in (1, 2)]
    for device in (motor, *diodes):
        device.wait_for_connection(timeout=10)
    engine = RunEngine()
    return lambda: engine(scan(diodes, motor, -1, 1, POINTS))


def pytango_loop():
    from tango import DeviceProxy, DevState

    motor = DeviceProxy(tango_address("bench/motor/1"))
    diodes = [DeviceProxy(tango_address(f"bench/diode/{n}")) for n in (1, 2)]

    def loop():
        for point in range(POINTS):
            motor.write_attribute("Position", 2 * point / (POINTS - 1) - 1)
            while motor.state() == DevState.MOVING:
                pass
            motor.read_attribute("Position")
            for diode in diodes:
                diode.read_attribute("Value")

    return loop


def per_point(scan):
    start = time.perf_counter()
    scan()
    return (time.perf_counter() - start) * 1000 / POINTS


if __name__ == "__main__":
    protocol, *command = sys.argv[1:]
    leave_the_network()
    os.environ.update(LOOPBACK)
    script = Path(__file__).with_name(f"{protocol}_server.py")
    with running([sys.executable, script, str(PORT)], stdout=subprocess.PIPE, text=True) as server:
        while server.stdout.readline() != "up\n":
            if server.poll() is not None:
                sys.exit(f"{script} has ended.")
        ours = float(subprocess.check_output([*command, json.dumps(hardware_of(protocol))]))
        scan = bluesky_scan() if protocol == "epics" else pytango_loop()
        print(json.dumps({"ours": ours, "theirs": statistics.median(per_point(scan) for _ in range(3))}))
