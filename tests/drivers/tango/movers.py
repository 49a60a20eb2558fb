"""Motors and shutters. BlissAxis follows BLISS 2.4's axis server, and the shutters follow what BLISS expects of them."""

import math
import threading
import time

from tango import AttrQuality, DevState
from tango.server import Device, attribute, command


class Axis(Device):
    """The motion of a motor, with faults that a test can set."""

    def init_device(self):
        self.start = self.end = self.began = self.ends = 0.0
        self.speed = 4.0
        self.switch = math.inf
        self.late = 0
        self.broken = False
        self.orders = []
        # While this is clear, a new target is held up before the motor acts on it.
        self.gate = threading.Event()
        self.gate.set()

    def where(self):
        now = time.monotonic()
        if now >= self.ends:
            return self.end
        return self.start + (self.end - self.start) * max(now - self.began, 0) / (self.ends - self.began)

    def moving(self):
        return self.began <= time.monotonic() < self.ends

    def go(self, target):
        self.orders.append("held")
        self.gate.wait()
        self.orders[self.orders.index("held")] = "taken"
        if self.moving():
            raise RuntimeError("Cannot move: already in motion")
        self.start, self.end = self.where(), min(target, self.switch)
        self.began = time.monotonic() + self.late
        self.ends = self.began + abs(self.end - self.start) / self.speed

    def halt(self):
        self.orders.append("stop")
        self.end = self.where()
        self.ends = 0

    def dev_state(self):
        return DevState.FAULT if self.broken else DevState.MOVING if self.moving() else DevState.ON

    def dev_status(self):
        return "The drive is\ntoo hot." if self.broken else "All is well."


class Stage(Axis):
    @attribute(dtype=float, unit="mm", min_value=-8, max_value=10)
    def Position(self):
        return self.where()

    @Position.write
    def Position(self, target):
        self.go(target)

    @attribute(dtype=float)
    def Velocity(self):
        return self.speed

    @Velocity.write
    def Velocity(self, speed):
        self.speed = min(speed, 50)

    @command
    def Stop(self):
        self.halt()

    @command(dtype_in=float)
    def DefinePosition(self, position):
        self.end = position

    @command
    def Block(self):
        self.orders.append("blocked")
        self.gate.wait()


class PoolMotor(Stage):
    """Has the attributes of a Sardana motor that bear on its backlash, which is in steps of the dial."""

    sign, backlash, step_reads = 1, 0, 0
    DialPosition = attribute(dtype=float, fget=lambda self: self.sign * self.where())
    Sign = attribute(dtype="int16", fget=lambda self: self.sign)
    Backlash = attribute(dtype="int32", fget=lambda self: self.backlash)

    @attribute(dtype=float)
    def Step_per_unit(self):
        self.step_reads += 1
        return 200


class BlissAxis(Axis):
    @attribute(dtype=float, unit="uu", format="%10.3f")
    def Position(self):
        return self.where(), time.time(), AttrQuality.ATTR_CHANGING if self.moving() else AttrQuality.ATTR_VALID

    @Position.write
    def Position(self, target):
        self.go(round(target * 20) / 20)

    @attribute(dtype=float, unit="unit/s")
    def Velocity(self):
        return self.speed

    @Velocity.write
    def Velocity(self, speed):
        self.speed = speed

    @attribute(dtype=float)
    def Steps_per_unit(self):
        raise NameError("No setting 'Steps_per_unit` for axis 'roby`")

    Steps = attribute(dtype=int, fget=lambda self: round(20 * self.where()))
    Acceleration = attribute(dtype=float, fget=lambda self: 100)
    AccTime = attribute(dtype=float, fget=lambda self: self.speed / 100)
    Tolerance = attribute(dtype=float, fget=lambda self: 1e-4)
    sign, backlash, on_dial = 1, 0, None
    Sign = attribute(dtype="int16", fget=lambda self: self.sign)
    Backlash = attribute(dtype=float, fget=lambda self: self.backlash)
    Limits = attribute(dtype=[float], max_dim_x=2, fget=lambda self: [-90, 90])
    HardLimitLow = attribute(dtype=bool, fget=lambda self: False)
    HardLimitHigh = attribute(dtype=bool, fget=lambda self: self.where() >= self.switch)

    @command
    def Stop(self):
        self.halt()

    @command(dtype_in=int)
    def GoHome(self, direction):
        self.go(0.5 * direction)

    @command(dtype_in=str, dtype_out=str)
    def ReadConfig(self, key):
        return {"unit": "deg", "backlash_is_dial": self.on_dial}[key]

    @command(dtype_in=float, dtype_out=float)
    def SetPosition(self, position):
        before, self.end = self.end, position
        return before


class Piezo(Axis):
    """A motor that keeps to nobody's conventions. Its unit is UTF-8 on the wire."""

    Gap = attribute(dtype=float, unit="µm", fget=lambda self: self.where())
    Slew = attribute(dtype=float, fget=lambda self: self.speed)

    @command(dtype_in=float)
    def GoTo(self, target):
        self.go(target)

    @command
    def Halt(self):
        self.halt()

    @command
    def Reference(self):
        self.go(-0.5)


class SafetyShutter(Device):
    def init_device(self):
        self.set_state(DevState.CLOSE)
        self.on_the_way = DevState.MOVING
        self.orders = []
        self.arrival = threading.Event()
        self.arrival.set()

    def travel(self, order, start, end):
        self.orders.append(order)
        if self.get_state() not in start:
            raise RuntimeError(f"{order} is not allowed in {self.get_state()}")
        self.set_state(self.on_the_way)
        # The newest order counts, whichever timer comes first.
        self.end = end
        threading.Timer(0.03, lambda: self.arrival.wait() and self.set_state(self.end)).start()

    def dev_status(self):
        return "The hutch is not searched." if self.get_state() == DevState.DISABLE else "All is well."

    @command
    def Open(self):
        self.travel("Open", [DevState.CLOSE, DevState.STANDBY], DevState.OPEN)

    @command
    def Close(self):
        self.travel("Close", [DevState.OPEN, DevState.RUNNING], DevState.CLOSE)

    @command
    def Reset(self):
        self.set_state(DevState.CLOSE)


class FrontEnd(SafetyShutter):
    SR_Current = attribute(dtype=float, unit="mA", fget=lambda self: 199.5)
    SR_Operator_Mesg = attribute(dtype=str, fget=lambda self: "Refill at 09:00")
    Automatic_Mode = attribute(dtype=bool, fget=lambda self: self.get_state() in [DevState.RUNNING, DevState.STANDBY])

    @command
    def Automatic(self):
        self.set_state(DevState.RUNNING)

    @command
    def Manual(self):
        self.set_state(DevState.OPEN if self.get_state() == DevState.RUNNING else DevState.CLOSE)


class Valve(Device):
    position = 0

    @attribute(dtype="DevEnum", enum_labels=["Shut", "Jammed", "Free"])
    def Blade(self):
        return self.position

    @Blade.write
    def Blade(self, position):
        self.position = position
