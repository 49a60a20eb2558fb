"""Lima's own server with its simulator: real_lima.py DATABASE_PORT PYTHON, where PYTHON has Lima.

The test gets a `camera` like that of the stand-in, and the frames have the same first two pixels.
"""

import os
import sys
import time

if os.path.abspath(sys.executable) != os.path.abspath(sys.argv[2]):
    os.execv(sys.argv[2], [sys.argv[2], "-u", "-W", "ignore::UserWarning", *sys.argv])
sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))

import h5py
import numpy as np
import tango
from loopback import answer_the_test, answers, keep_on_loopback

keep_on_loopback(sys.argv[1])
sys.argv = ["LimaCCDs", "test"]

from Lima import Core, Simulator
from Lima.Server import LimaCCDs
from Lima.Server.camera.Simulator import Simulator as SimulatorDevice

NAME = "id00/limaccds/eiger"
FRESH = {
    "acq_trigger_mode": "INTERNAL_TRIGGER",
    "acq_mode": "SINGLE",
    "latency_time": 0.002,
    "image_rotation": "NONE",
    "image_bin": [1, 1],
    "saving_mode": "MANUAL",
}


class Camera(Simulator.Camera):
    serial = 0

    def fillData(self, data):
        frame = data.buffer
        frame.flat = np.arange(frame.size)
        frame[0, :2] = self.serial, round(self.getExpTime() * 1000)
        self.serial += 1

    @property
    def exposing(self):
        return interface.getStatus().det == Core.DetExposure

    def pulse(self):
        while interface.getStatus().det in [Core.DetExposure, Core.DetReadout, Core.DetLatency]:
            time.sleep(0.001)
        self.extTrigAcq()

    def resize(self, height, width, bits=16):
        self.setFrameDim(Core.FrameDim(width, height, getattr(Core, f"Bpp{bits}")))

    def reset(self):
        client = tango.DeviceProxy(NAME)
        client.stopAcq()
        for name, value in FRESH.items():
            client.write_attribute(name, value)
        self.resize(4, 6)
        client.prepareAcq()
        self.serial = 0


def register():
    database = tango.Database()
    for name, kind in [(NAME, "LimaCCDs"), ("id00/simulator/eiger", "Simulator")]:
        entry = tango.DbDevInfo()
        entry.name, entry._class, entry.server = name, kind, "LimaCCDs/test"
        database.add_server(entry.server, entry, with_dserver=True)
    database.put_device_property(NAME, {"LimaCameraType": ["Simulator"], "BufferMaxMemory": ["1"]})


def serve_the_test():
    client = tango.DeviceProxy(NAME)
    client.ping()
    print("up", file=answers)
    answer_the_test({"camera": camera, "client": client, "h5py": h5py})


camera = SimulatorDevice._SimuCamera = Camera()
interface = SimulatorDevice._SimuInterface = Simulator.Interface(camera)
camera.resize(4, 6)
camera.setPixelSize(75e-6, 75e-6)
register()
LimaCCDs.main(sys.argv, event_loop=serve_the_test)
