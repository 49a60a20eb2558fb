"""A real frappy node with the modules of docs/examples/hardware/secop.yml, and some awkward ones.

python isolated.py tcp:PORT frappy_node.py PORT FOLDER
"""

import os
import sys
import threading
import time
from pathlib import Path
from types import ModuleType

from frappy.core import BUSY, IDLE, Command, Drivable, Parameter, Readable
from frappy.datatypes import BoolType, EnumType, FloatRange, ScaledInteger, StatusType, StringType, StructOf
from frappy.errors import HardwareError
from frappy.lib import generalConfig
from frappy.logging import logger
from frappy.server import Server
from isolated import obey

CONFIG = """
Node('cryo.example.org', 'a cryostat on a lift', 'tcp://PORT')
Mod('cryo', 'frappy_demo.cryo.Cryostat', 'the demo of frappy', T_start=10.0, target=10.0, looptime=0.1, jitter=0.01,
    ramp=6, maxpower=20.0, p=40, i=10, d=2, mode='ramp', tolerance=0.5, window=1, timeout=900, pollinterval=0.5)
Mod('lift', 'frappy_tests.Lift', 'moves at once')
Mod('magnet', 'frappy_tests.Magnet', 'waits for go')
Mod('valve', 'frappy_tests.Valve', 'has named states')
Mod('level', 'frappy_tests.Level', 'tells where the lift is')
"""

STATUSES = StatusType(Drivable, "DISABLED", "FINALIZING")


class Lift(Drivable):
    value = Parameter(datatype=FloatRange(unit="mm"), default=0)
    target = Parameter(datatype=FloatRange(-10, 10, unit="mm"))
    status = Parameter(datatype=STATUSES)
    speed = Parameter("of a move", FloatRange(0, unit="mm/s"), default=4, readonly=False)
    # What a test may set: the status at the end of a move, and how far from its target that is.
    ending, miss = (IDLE, ""), 0
    way = None

    def set_off(self, target):
        self.way = (self.read_value(), target + self.miss, time.monotonic())
        self.status = (BUSY, "moving")
        self.setFastPoll(True, 0.02)

    def write_target(self, target):
        self.set_off(target)
        return target

    def read_value(self):
        if not self.way:
            return self.value
        start, end, began = self.way
        gone = (time.monotonic() - began) * self.speed
        return end if gone >= abs(end - start) else start + gone * (1 if end > start else -1)

    def read_status(self):
        if self.way and self.read_value() == self.way[1]:
            self.way = None
            self.setFastPoll(False)
            return self.ending
        return self.status

    def stop(self):
        """As the standard asks, the present place becomes the target."""
        with self.accessLock:
            if self.way:
                self.target = self.read_value()
                self.way = None
                self.status = (IDLE, "stopped")

    @Command(StructOf(side=EnumType(low=-1, high=1), by=ScaledInteger(0.1, 0, 5)), result=ScaledInteger(0.1, -5, 5))
    def park(self, side, by):
        """Gives the place that it would take."""
        return int(side) * by


class Magnet(Lift):
    value = Parameter(datatype=ScaledInteger(0.01, -20, 20, unit="T"))
    target = Parameter(datatype=ScaledInteger(0.01, -7, 7, unit="T"))

    def write_target(self, target):
        return target

    def read_value(self):
        return round(Lift.read_value(self), 2)

    @Command()
    def go(self):
        """Starts the ramp."""
        self.set_off(self.target)


class Valve(Drivable):
    value = Parameter(datatype=EnumType(shut=0, open=4, between=9), default=0)
    target = Parameter(datatype=EnumType(shut=0, open=4))
    sticks = False
    due = None

    def write_target(self, target):
        self.value, self.status, self.due = "between", (BUSY, ""), time.monotonic() + 0.05
        return target

    def read_status(self):
        if self.due and time.monotonic() > self.due:
            self.value, self.due = "between" if self.sticks else self.target.name, None
            return IDLE, ""
        return self.status


class Level(Readable):
    value = Parameter(datatype=FloatRange(unit="%"))
    status = Parameter(datatype=STATUSES)
    label = Parameter("any text", StringType(isUTF8=True), default="", readonly=False)
    filling = Parameter("a truth value", BoolType(), default=False, readonly=False)
    volume = Parameter("never changes", FloatRange(unit="l"), constant=25)
    broken = False

    def read_value(self):
        if self.broken:
            raise HardwareError("the gauge is unplugged")
        return 100 + module("lift").read_value()


def module(name):
    return server.secnode.modules[name]


def poll(name):
    try:
        module(name).read_value()
    except HardwareError:
        pass  # frappy has told its clients.


port, folder = sys.argv[1:]
sys.modules["frappy_tests"] = ModuleType("frappy_tests")
vars(sys.modules["frappy_tests"]).update(Lift=Lift, Magnet=Magnet, Valve=Valve, Level=Level)
os.environ.update({f"FRAPPY_{name}DIR": folder for name in ("CONF", "LOG", "PID")})
config = Path(folder, "node_cfg.py")
config.write_text(CONFIG.replace("PORT", port))
generalConfig.init()
logger.init("error")
server = Server("node", logger.log, cfgfiles=[str(config)])
running = threading.Thread(target=server.run, daemon=True)
running.start()
while not server.discovery:
    assert running.is_alive(), "frappy did not start"
    time.sleep(0.01)
obey(
    {
        "get": lambda name, key: getattr(module(name), key),
        "set": lambda name, key, value: setattr(module(name), key, value),
        "stop": lambda name: module(name).stop(),
        "poll": poll,
    }
)
