"""A stand-in for areaDetector (ADCore 3): a camera with its array, PV Access, statistics and HDF5 plugins.

Names, choices and defaults are those of ADCore's templates. As there, a setting reaches its readback a moment after it
was written, and each plugin works on a frame in a thread of its own. Pixel i of frame n, from 1, is 40000 + 100 n + i.
The records that start with X are not areaDetector's: XLag is the seconds that a plugin takes, XReadout the camera's
dead time, XDrop the number of a frame that the plugins lose, XFull a full disk, and XPulse an external trigger.
"""

import os
import queue
import threading
import time

import numpy as np
from other_records import Busy, Hook
from record_support import get, put

NO_YES, ENABLE = ["No", "Yes"], ["Disable", "Enable"]
TYPES = ["Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64", "Float32", "Float64"]
STATES = [
    "Idle",
    "Acquire",
    "Readout",
    "Correct",
    "Saving",
    "Aborting",
    "Error",
    "Waiting",
    "Initializing",
    "Disconnected",
    "Aborted",
]
PLUGINS = ["image1", "Pva1", "Stats1", "HDF1"]
ORDINALS = ["ZR", "ON", "TW", "TH", "FR", "FV", "SX", "SV", "EI", "NI", "TE"]
PARTS = ["Template", "Path", "Name"]
WIDTH, HEIGHT, LONGEST_EXPOSURE = 8, 6, 1000

# Each has a readback. A list is of choices, with the default's index after it, and bytes stand for a long text.
SETTINGS = {
    "cam1:AcquireTime": 1.0,
    "cam1:AcquirePeriod": 0.0,
    "cam1:NumImages": 1,
    "cam1:ImageMode": (["Single", "Multiple", "Continuous"], 2),
    "cam1:TriggerMode": (["Internal", "External"], 0),
    "cam1:ArrayCallbacks": (ENABLE, 0),
    "cam1:DataType": (TYPES, 3),
    "cam1:SizeX": WIDTH,
    "cam1:SizeY": HEIGHT,
    "cam1:BinX": 1,
    "cam1:BinY": 1,
    **{f"{plugin}:EnableCallbacks": (ENABLE, 0) for plugin in PLUGINS},
    **dict.fromkeys(["HDF1:FilePath", "HDF1:FileName", "HDF1:FileTemplate"], b""),
    "HDF1:FileNumber": 1,
    "HDF1:NumCapture": 1,
    "HDF1:CreateDirectory": 0,
    "HDF1:LazyOpen": (NO_YES, 0),
    "HDF1:FileWriteMode": (["Single", "Capture", "Stream"], 0),
}
OTHERS = {
    "cam1:WaitForPlugins": (NO_YES, 0),
    "cam1:Acquire_RBV": (["Done", "Acquiring"], 0),
    "cam1:DetectorState_RBV": (STATES, 0),
    "cam1:Manufacturer_RBV": "Simulated detector",
    "cam1:Model_RBV": "Basic simulator",
    **dict.fromkeys(["cam1:StatusMessage_RBV", "HDF1:WriteMessage"], b""),
    **dict.fromkeys(["cam1:ArraySizeX_RBV", "cam1:ArraySizeY_RBV", "HDF1:NumCaptured_RBV"], 0),
    **{f"{part}:ArrayCounter_RBV": 0 for part in ["cam1", *PLUGINS]},
    "HDF1:UniqueId_RBV": 0,
    "Stats1:MinValue_RBV": 0.0,
    "HDF1:Capture_RBV": (["Done", "Capturing"], 0),
    "HDF1:FilePathExists_RBV": (NO_YES, 0),
    "HDF1:WriteStatus": (["Write OK", "Write error"], 0),
    "XLag": 0.005,
    "XReadout": 0.0,
    "XDrop": 0,
    "XFull": 0,
    "XPulse": 0,
}


def record(name, default, more=""):
    if isinstance(default, bytes):
        return f'record(waveform, "{name}") {{ field(FTVL, CHAR) field(NELM, 256) field(PINI, YES) {more} }}\n'
    kind = {float: "ao", int: "longout", str: "stringout", tuple: "mbbo"}[type(default)]
    if kind == "mbbo":
        choices, default = default
        more += " ".join(f'field({ordinal}ST, "{text}")' for ordinal, text in zip(ORDINALS, choices, strict=False))
    return f'record({kind}, "{name}") {{ field(VAL, "{default}") field(PINI, YES) {more} }}\n'


def worker():
    """A thread that does the jobs that it is given, in turn."""
    jobs = queue.Queue()

    def work():
        while True:
            function, *arguments = jobs.get()
            function(*arguments)

    threading.Thread(target=work, daemon=True).start()
    return lambda *job: jobs.put(job)


class AreaDetector:
    def __init__(self, prefix):
        self.prefix = prefix
        self.port = worker()
        self.plugins = {name: worker() for name in PLUGINS}
        self.lock = threading.RLock()
        self.stopped = self.file = self.publish = None
        self.queued = 0

    def get(self, name, form="number"):
        return get(self.prefix + name, form)

    def put(self, name, value):
        put(self.prefix + name, value)

    def database(self):
        text = f'record(waveform, "{self.prefix}image1:ArrayData") {{ field(FTVL, SHORT) field(NELM, 100) }}\n'
        for name, default in SETTINGS.items():
            pv = self.prefix + name
            Hook.listeners[f"{pv}:hook"] = lambda name=name: self.port(self.apply, name)
            text += record(pv, default, f'field(FLNK, "{pv}:hook")') + record(f"{pv}_RBV", default)
            text += f'record(hook, "{pv}:hook") {{}}\n'
        for name, act in {"cam1:Acquire": self.acquire, "HDF1:Capture": self.capture}.items():
            Busy.listeners[self.prefix + name] = lambda value, act=act: self.port(act, value)
            text += f'record(busy, "{self.prefix}{name}") {{}}\n'
        return text + "".join(record(self.prefix + name, default) for name, default in OTHERS.items())

    def apply(self, name):
        value = self.get(name, "characters").encode() if SETTINGS[name] == b"" else self.get(name)
        if name == "cam1:AcquireTime":
            value = min(value, LONGEST_EXPOSURE)
        if name == "HDF1:FilePath" and value:
            value = value.rstrip(b"/") + b"/"
            if self.get("HDF1:CreateDirectory_RBV") < 0:
                try:
                    os.makedirs(value, exist_ok=True)
                except OSError:
                    pass
            self.put("HDF1:FilePathExists_RBV", int(os.path.isdir(value)))
        if name in ("cam1:AcquireTime", "cam1:AcquirePeriod"):
            exposure = value if name == "cam1:AcquireTime" else self.get("cam1:AcquireTime_RBV")
            period = max(self.get("cam1:AcquirePeriod"), exposure + self.get("XReadout"))
            self.put("cam1:AcquirePeriod_RBV", period)
        if name != "cam1:AcquirePeriod":
            self.put(f"{name}_RBV", value)

    def acquire(self, start):
        with self.lock:
            if start and not self.stopped and self.get("cam1:Acquire"):
                self.stopped = threading.Event()
                pulses = self.get("XPulse")
                self.put("cam1:DetectorState_RBV", "Acquire")
                self.put("cam1:Acquire_RBV", 1)
                threading.Thread(target=self.expose, args=[self.stopped, pulses], daemon=True).start()
            elif self.stopped and not start:
                self.stopped.set()
                self.rest("Aborted")

    def rest(self, state):
        self.stopped = None
        self.put("cam1:DetectorState_RBV", state)
        self.put("cam1:Acquire_RBV", 0)

    def expose(self, stopped, pulses):
        frames = [1, self.get("cam1:NumImages_RBV"), np.inf][int(self.get("cam1:ImageMode_RBV"))]
        exposure, period = self.get("cam1:AcquireTime_RBV"), self.get("cam1:AcquirePeriod_RBV")
        start, taken = time.monotonic(), 0
        while taken < frames:
            while self.get("cam1:TriggerMode_RBV") and self.get("XPulse") <= pulses + taken and not stopped.wait(0.005):
                pass
            if stopped.wait(max(0.001, start + taken * period + exposure - time.monotonic())):
                return
            self.deliver()
            taken += 1
        while self.get("cam1:WaitForPlugins") and self.queued:
            time.sleep(0.001)
        with self.lock:
            if not stopped.is_set():
                self.rest("Idle")
                self.put("cam1:Acquire", 0)

    def deliver(self):
        number = int(self.get("cam1:ArrayCounter_RBV")) + 1
        width, height = (int(self.get(f"cam1:Size{axis}_RBV") // self.get(f"cam1:Bin{axis}_RBV")) for axis in "XY")
        frame = (40000 + 100 * number + np.arange(width * height)).reshape(height, width)
        frame = frame.astype(self.get("cam1:DataType_RBV", "string").lower())
        self.put("cam1:ArraySizeX_RBV", width)
        self.put("cam1:ArraySizeY_RBV", height)
        self.put("cam1:ArrayCounter_RBV", number)
        if self.get("cam1:ArrayCallbacks_RBV") and number != self.get("XDrop"):
            for name in PLUGINS:
                if self.get(f"{name}:EnableCallbacks_RBV"):
                    with self.lock:
                        self.queued += 1
                    self.plugins[name](self.pass_on, name, frame, number)

    def pass_on(self, plugin, frame, number):
        time.sleep(self.get("XLag"))
        if plugin == "image1":
            self.put("image1:ArrayData", frame.astype("int16").ravel().tolist())
        elif plugin == "Stats1":
            self.put("Stats1:MinValue_RBV", float(frame.min()))
        elif plugin == "HDF1":
            self.put("HDF1:UniqueId_RBV", number)
            self.write(frame)
        elif self.publish:
            self.publish(frame, number)
        self.put(f"{plugin}:ArrayCounter_RBV", self.get(f"{plugin}:ArrayCounter_RBV") + 1)
        with self.lock:
            self.queued -= 1

    def capture(self, start):
        with self.lock:
            if start and self.get("HDF1:LazyOpen_RBV") and self.get("HDF1:FileWriteMode_RBV", "string") == "Stream":
                self.put("HDF1:NumCaptured_RBV", 0)
                self.put("HDF1:Capture_RBV", 1)
            elif not start:
                if self.file:
                    self.file.close()
                self.file = None
                self.put("HDF1:Capture_RBV", 0)

    def write(self, frame):
        import h5py  # It takes long to load, and most tests do without.

        with self.lock:
            if not self.get("HDF1:Capture_RBV"):
                return
            self.put("HDF1:WriteStatus", self.get("XFull"))
            if self.get("XFull"):
                self.put("HDF1:WriteMessage", b"Error writing file, status=3")
                return
            if not self.file:
                template, path, name = (self.get(f"HDF1:File{part}_RBV", "characters") for part in PARTS)
                self.file = h5py.File(template % (path, name, self.get("HDF1:FileNumber_RBV")), "w")
                shape = frame.shape
                self.file.create_dataset("entry/data/data", (0, *shape), frame.dtype, maxshape=(None, *shape))
            data = self.file["entry/data/data"]
            data.resize(len(data) + 1, axis=0)
            data[-1] = frame
            self.put("HDF1:NumCaptured_RBV", len(data))
            if len(data) == self.get("HDF1:NumCapture_RBV"):
                self.put("HDF1:Capture", 0)
