"""Sardana's Pool, with dummy controllers: pool.py DATABASE_PORT PYTHON, where PYTHON has Sardana."""

import json
import os
import sys
import threading
import time

if os.path.abspath(sys.executable) != os.path.abspath(sys.argv[2]):
    os.execv(sys.argv[2], [sys.argv[2], "-u", *sys.argv])

import tango
from loopback import answer_the_test, answers, keep_on_loopback
from sardana.tango.pool import run

keep_on_loopback(sys.argv[1])
database = tango.Database()
is_new = "Pool/demo" not in database.get_server_list()
if is_new:
    entry = tango.DbDevInfo()
    entry.name, entry._class, entry.server = "pool/demo/1", "Pool", "Pool/demo"
    database.add_server("Pool/demo", entry, with_dserver=True)
    controllers = os.path.join(os.path.dirname(os.path.abspath(__file__)), "sardana_controllers")
    database.put_device_property("pool/demo/1", {"PoolPath": [controllers]})


def fill(pool):
    for kind, controller, elements in [
        ("Motor", "DummyMotorController", ["mot01", "mot02"]),
        ("CTExpChannel", "FollowerController", ["ct01", "ct02", "ct03"]),
        ("OneDExpChannel", "DummyOneDController", ["oned01"]),
        ("TwoDExpChannel", "DummyTwoDController", ["twod01"]),
    ]:
        pool.CreateController([kind, controller, controller, kind.lower()])
        for axis, name in enumerate(elements, 1):
            pool.CreateElement([kind, kind.lower(), str(axis), name])
    pool.CreateController(["TriggerGate", "DummyTriggerGateController", "DummyTriggerGateController", "gates"])
    pool.CreateElement(["TriggerGate", "gates", "1", "tg01"])
    pool.CreateController(["CTExpChannel", "DummyCounterTimerController", "DummyCounterTimerController", "gated"])
    pool.CreateElement(["CTExpChannel", "gated", "1", "ct04"])
    tango.DeviceProxy("gated").Synchronizer = "tg01"
    pool.CreateController(
        ["PseudoMotor", "Slit", "Slit", "slit", "sl2t=mot01", "sl2b=mot02", "Gap=gap", "Offset=centre"]
    )
    pool.CreateMeasurementGroup(["mg1", "ct01", "ct02", "oned01", "twod01"])
    for name in ["mot01", "mot02"]:
        motor = tango.DeviceProxy(name)
        motor.Step_per_unit, motor.Velocity, motor.Acceleration, motor.Deceleration = 1000, 4, 0.05, 0.05
        config = motor.get_attribute_config("Position")
        config.unit, config.min_value, config.max_value = "mm", "-8", "10"
        motor.set_attribute_config(config)


def trigger_by(group, synchronizer):
    group = tango.DeviceProxy(group)
    configuration = json.loads(group.Configuration)
    for name, controller in configuration["controllers"].items():
        controller["synchronizer"] = name.split("controller/")[0] + tango.DeviceProxy(synchronizer).dev_name()
    group.Configuration = json.dumps(configuration)


def serve_the_test():
    while True:
        try:
            pool = tango.DeviceProxy("pool/demo/1")
            pool.set_timeout_millis(60_000)
            if pool.state() == tango.DevState.ON:
                break
        except tango.DevFailed:
            pass
        time.sleep(0.2)
    if is_new:
        fill(pool)
    print("up", file=answers)
    answer_the_test({"proxy": tango.DeviceProxy, "tango": tango, "trigger_by": trigger_by})


threading.Thread(target=serve_the_test, daemon=True).start()
run(args=["Pool", "demo", "--without-log-file=True", "--log-level=critical"])
