"""A Tango server on the port that it is given, with a motor that takes no time and two counters."""

import random
import sys

from tango import DevState
from tango.server import Device, attribute, command, run


class Motor(Device):
    def init_device(self):
        super().init_device()
        self.place = 0.0
        self.set_state(DevState.ON)

    @attribute(dtype=float, format="%8.4f")
    def Position(self):
        return self.place

    @Position.write
    def Position(self, target):
        self.place = target

    @command
    def Stop(self):
        self.set_state(DevState.ON)


class Diode(Device):
    @attribute(dtype=float)
    def Value(self):
        return random.random()


DEVICES = "Motor::bench/motor/1,Diode::bench/diode/1,Diode::bench/diode/2"
arguments = ["Bench", "test", "-nodb", "-dlist", DEVICES, "-ORBendPoint", f"giop:tcp:127.0.0.1:{sys.argv[1]}"]
run([Motor, Diode], args=arguments, post_init_callback=lambda: print("up", flush=True))
