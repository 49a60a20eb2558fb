"""A pytango server with the devices of the tests: beamline.py DATABASE_PORT [DEAD_PORT], or PORT nodb."""

import sys
import threading

import tango
from every_type import EveryType, plain
from lima_ccds import LimaCCDs
from loopback import answer_the_test, answers, keep_on_loopback
from movers import BlissAxis, FrontEnd, Piezo, PoolMotor, SafetyShutter, Stage, Valve
from sensors import Card, Cryostat, Scaler, Sensors
from tango.server import run

DEVICES = {
    "id00/motor/theta": Stage,
    "id00/motor/chi": Stage,
    "motor/ctrl/1": PoolMotor,
    "id00/bliss_demo/roby": BlissAxis,
    "id00/piezo/1": Piezo,
    "id00/bsh/1": SafetyShutter,
    "fe/master/id00": FrontEnd,
    "id00/valve/1": Valve,
    "id00/sensors/1": Sensors,
    "id00/card/1": Card,
    "id00/scaler/1": Scaler,
    "id00/cryo/1": Cryostat,
    "id00/limaccds/eiger": LimaCCDs,
    "test/types/1": EveryType,
}

port, direct = sys.argv[1], "nodb" in sys.argv
keep_on_loopback(port)


def register():
    database = tango.Database()
    entries = []
    for name, kind in DEVICES.items():
        entries.append(tango.DbDevInfo())
        entries[-1].name, entries[-1]._class, entries[-1].server = name, kind.__name__, "Beamline/test"
    if "id00/motor/theta" not in database.get_device_class_list("Beamline/test"):
        database.add_server("Beamline/test", entries, with_dserver=True)
        database.put_device_alias("id00/motor/theta", "theta")


def serve_the_test():
    def proxy(name):
        return tango.DeviceProxy(f"tango://127.0.0.1:{port}/{name}" + ("#dbase=no" if direct else ""))

    names = {"device": tango.Util.instance().get_device_by_name, "proxy": proxy, "tango": tango, "plain": plain}
    threading.Thread(target=answer_the_test, args=[names], daemon=True).start()
    print("up", file=answers)


arguments = ["Beamline", "test"]
if direct:
    listed = ",".join(f"{kind.__name__}::{name}" for name, kind in DEVICES.items())
    arguments += ["-nodb", "-dlist", listed, "-ORBendPoint", f"giop:tcp:127.0.0.1:{port}"]
else:
    register()
    # A further port stands for an interface of its host that clients cannot reach.
    if sys.argv[2:]:
        arguments += ["-ORBendPointPublish", f"giop:tcp:127.0.0.1:{sys.argv[2]},addr"]
run(list(dict.fromkeys(DEVICES.values())), args=arguments, post_init_callback=serve_the_test)
