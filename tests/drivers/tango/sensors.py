"""Devices whose attributes are read as signals, counters, spectra and frames."""

import threading
import time

import numpy as np
import tango
from tango import AttrQuality, DevState
from tango.server import Device, attribute, command


def theta():
    return tango.Util.instance().get_device_by_name("id00/motor/theta").where()


def setting(name, dtype):
    return attribute(
        dtype=dtype, fget=lambda self: self.settings[name], fset=lambda self, value: self.settings.update({name: value})
    )


class Sensors(Device):
    quality = AttrQuality.ATTR_VALID
    channels = 8

    Current = attribute(dtype=float, unit="nA", fget=lambda self: (100 + theta(), time.time(), self.quality))
    Spectrum = attribute(dtype=["uint32"], max_dim_x=64, fget=lambda self: np.arange(self.channels, dtype="uint32"))
    Frame = attribute(
        dtype=[["uint16"]], max_dim_x=9, max_dim_y=9, fget=lambda self: np.arange(6, dtype="uint16").reshape(2, 3)
    )
    Names = attribute(dtype=[str], max_dim_x=2, fget=lambda self: ["a", "b"])

    @attribute(dtype=float)
    def Unplugged(self):
        raise RuntimeError("The cable is out")


class Card(Device):
    """A counting card with two inputs, which count 1000 and 3000 a second."""

    def init_device(self):
        self.milliseconds = self.counted = self.ends = self.starts = self.stops = self.deaf_until = 0

    def dev_state(self):
        self.seen_counting = time.monotonic() < self.ends
        return DevState.RUNNING if self.seen_counting else DevState.STANDBY

    @attribute(dtype=float, unit="ms")
    def Gate(self):
        return self.milliseconds

    @Gate.write
    def Gate(self, milliseconds):
        self.milliseconds = min(milliseconds, 1e6)

    @attribute(dtype=["int64"], max_dim_x=2)
    def Counts(self):
        return [0, 0] if self.dev_state() == DevState.RUNNING else [self.counted, 3 * self.counted]

    @command
    def Start(self):
        self.starts += 1
        self.counted = round(self.milliseconds)
        self.ends = time.monotonic() + self.milliseconds / 1000

    @command
    def Abort(self):
        self.stops += 1
        if self.stops > self.deaf_until:
            self.ends = 0


class Scaler(Device):
    """Fills its buffers point by point. Input 0 has the gate in ms, and input 1 where theta was, in µm past -10 mm."""

    DEAD_TIME = 0.01

    def init_device(self):
        self.settings = {"Gate": 1.0, "Points": 1, "Source": "clock"}
        # As an earlier count has left it.
        self.rows, self.starts, self.running = [[1000, 0]], 0, False
        self.stopped, self.pulses = threading.Event(), threading.Semaphore(0)

    def dev_state(self):
        return DevState.RUNNING if self.running else DevState.STANDBY

    Gate, Points, Source = setting("Gate", float), setting("Points", "int32"), setting("Source", str)
    Gates = attribute(dtype=["int64"], max_dim_x=999, fget=lambda self: [gate for gate, _ in self.rows])
    Rows = attribute(dtype=[["int32"]], max_dim_x=2, max_dim_y=999, fget=lambda self: self.table())
    # It has its whole length from the start.
    Memory = attribute(dtype=[float], max_dim_x=99, fget=lambda self: np.pad(self.table()[:, 0], (0, 99))[:99] * 1.0)
    Filled = attribute(dtype="int32", fget=lambda self: len(self.rows))

    def table(self):
        return np.array(list(self.rows), "int32").reshape(-1, 2)

    @command
    def Start(self):
        if self.running:
            raise RuntimeError("It is running")
        self.rows, self.starts, self.running = [], self.starts + 1, True
        self.stopped, self.pulses = threading.Event(), threading.Semaphore(0)
        threading.Thread(target=self.count, args=self.settings.values(), daemon=True).start()

    @command
    def Stop(self):
        self.stopped.set()
        self.pulses.release()

    def count(self, gate, points, source):
        began = time.monotonic()
        for point in range(points):
            if source == "input":
                self.pulses.acquire()
            if self.stopped.wait(began + point * (gate + self.DEAD_TIME) + gate - time.monotonic()):
                break
            self.rows.append([round(gate * 1000), round((theta() + 10) * 1000)])
        self.running = False


class Cryostat(Device):
    def init_device(self):
        self.set_state(DevState.ON)
        self.kelvin, self.gas, self.heating = 295.0, 0, False
        self.quality = AttrQuality.ATTR_VALID
        self.holds = 0

    Temperature = attribute(dtype=float, unit="K", max_warning=350, fget=lambda self: (self.kelvin, 1e9, self.quality))

    @attribute(dtype=float, unit="K", min_value=80, max_value=400)
    def Setpoint(self):
        return self.kelvin

    @Setpoint.write
    def Setpoint(self, kelvin):
        self.kelvin = kelvin

    @attribute(dtype="DevEnum", enum_labels=["nitrogen", "helium"])
    def Gas(self):
        return self.gas

    @Gas.write
    def Gas(self, gas):
        self.gas = gas

    Level = attribute(dtype=float, fget=lambda self: 0.0)
    Heating = attribute(dtype=bool, fget=lambda self: self.heating)

    @command(dtype_in=bool)
    def Heat(self, heating):
        self.heating = heating

    @command
    def Hold(self):
        self.holds += 1

    @command(dtype_in=float, dtype_out=str)
    def Anneal(self, seconds):
        time.sleep(seconds)
        return f"Annealed for {seconds:g} s"
