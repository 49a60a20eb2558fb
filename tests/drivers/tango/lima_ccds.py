"""A stand-in for Lima's LimaCCDs, with the names, types, refusals and files of its server and its CtControl and CtSaving.

Pixel (0, 0) of a frame counts the frames since the server started, (0, 1) is its exposure in ms, and (0, 2) is where
theta was, in µm past -10 mm.
"""

import glob
import math
import os
import struct
import threading
import time

import h5py
import numpy as np
from sensors import theta
from tango import AttrWriteType, DevState
from tango.server import Device, attribute, command

MIN_EXPOSURE, MIN_LATENCY = 0.001, 0.002
SUFFIXES = {"EDF": ".edf", "HDF5": ".h5", "HDF5GZ": ".h5"}
SETTINGS = {
    "acq_trigger_mode": "INTERNAL_TRIGGER",
    "acq_nb_frames": 1,
    "acq_expo_time": 1.0,
    "acq_mode": "SINGLE",
    "acc_time_mode": "LIVE",
    "acc_max_expo_time": 1.0,
    "latency_time": MIN_LATENCY,
    "image_rotation": "NONE",
    "video_active": False,
    "video_live": False,
    "saving_mode": "MANUAL",
    "saving_managed_mode": "SOFTWARE",
    "saving_format": "EDF",
    "saving_directory": "",
    "saving_prefix": "",
    "saving_suffix": "",
    "saving_index_format": "%04d",
    "saving_next_number": 0,
    "saving_frame_per_file": 1,
    "saving_every_n_frames": 1,
    "saving_overwrite_policy": "ABORT",
}


def setting(name):
    kind = type(SETTINGS[name])
    return attribute(
        name=name,
        dtype="int32" if kind is int else kind,
        access=AttrWriteType.READ_WRITE,
        fget=lambda self: self.settings[name],
        fset=lambda self, value: self.change(name, value),
    )


def reading(dtype, read, **more):
    return attribute(dtype=dtype, fget=read, **more)


class Files:
    """Those of one acquisition. A file has room for its frames from the start, and is closed at its last.

    A camera that writes them itself heeds only the folder, the prefix and the frames in a file.
    """

    def __init__(self, settings):
        self.settings, self.plan, self.file, self.frames = settings, dict(settings), None, 0
        self.by_camera = settings["saving_managed_mode"] == "HARDWARE"

    def open(self, frame):
        plan, each = self.plan, self.plan["saving_frame_per_file"]
        if self.by_camera:
            name = f"_data_{1 + self.frames // each:06d}.h5"
        else:
            name = plan["saving_index_format"] % self.settings["saving_next_number"] + plan["saving_suffix"]
            self.settings["saving_next_number"] += 1
        if not os.path.isdir(plan["saving_directory"]):
            os.mkdir(plan["saving_directory"])
        path = os.path.join(plan["saving_directory"], plan["saving_prefix"] + name)
        self.file = h5py.File(path, "w" if self.by_camera or plan["saving_overwrite_policy"] == "OVERWRITE" else "x")
        self.data = self.file.create_dataset(
            "entry/data/data" if self.by_camera else "entry_0000/instrument/eiger/data",
            (min(each, plan["acq_nb_frames"] - self.frames), *frame.shape),
            frame.dtype,
            chunks=(1, *frame.shape),
            compression="gzip" if plan["saving_format"] == "HDF5GZ" else None,
        )
        if not self.by_camera:
            self.file["entry_0000/measurement/data"] = h5py.SoftLink(self.data.name)

    def add(self, frame):
        if not self.file:
            self.open(frame)
        place = self.frames % self.plan["saving_frame_per_file"]
        self.data[place] = frame
        self.frames += 1
        if place == len(self.data) - 1:
            self.close()

    def close(self):
        if self.file:
            self.file.close()
        self.file = None


class LimaCCDs(Device):
    def init_device(self):
        self.set_state(DevState.ON)
        self.settings = dict(SETTINGS)
        self.triggers = ["INTERNAL_TRIGGER", "INTERNAL_TRIGGER_MULTI", "EXTERNAL_TRIGGER_MULTI"]
        self.sensor, self.bin, self.dtype, self.serial = (4, 6), [1, 1], np.dtype("uint16"), 0
        # From this exposure on the pixels have 32 bits, as those of an EIGER that sums.
        self.deep_from = math.inf
        self.files, self.straggling = None, False
        self.given_number, self.late_callbacks = None, 0
        self.acq, self.error, self.prepared, self.exposing = "Ready", "No error", False, False
        self.frames, self.saved, self.missed = [], 0, False
        self.stopped, self.pulses = threading.Event(), threading.Semaphore(0)
        # A test clears this to hold the saving up.
        self.disk = threading.Event()
        self.disk.set()

    reset = init_device

    def resize(self, height, width):
        self.sensor = height, width

    def pulse(self):
        self.pulses.release()

    @property
    def shape(self):
        shape = self.sensor[0] // self.bin[1], self.sensor[1] // self.bin[0]
        return shape[::-1] if self.settings["image_rotation"] in ["90", "270"] else shape

    @property
    def parts(self):
        """How many exposures make a frame, and how long each is."""
        whole, longest = self.settings["acq_expo_time"], self.settings["acc_max_expo_time"]
        if self.settings["acq_mode"] != "ACCUMULATION":
            return 1, whole
        if self.settings["acc_time_mode"] == "LIVE":
            count = math.ceil((whole - 1e-6) / longest)
            return count, whole / count
        count = int(whole / (longest + MIN_LATENCY)) + 1
        return count, (whole - (count - 1) * MIN_LATENCY) / count

    @property
    def by_camera(self):
        return self.settings["saving_managed_mode"] == "HARDWARE"

    def last(self):
        """Lima hears of a camera's own frames only when it fetches their file."""
        return (self.saved if self.by_camera else len(self.frames)) - 1

    def change(self, name, value):
        # The number that was last given is ignored, unless another setting of the saving has changed since.
        if name == "saving_next_number":
            if value == self.given_number:
                return
            self.given_number = value
        elif name.startswith("saving_") and value != self.settings[name]:
            self.given_number = None
        if name == "latency_time":
            value = max(value, MIN_LATENCY)
        if name == "video_live" and value:
            self.settings.update(acq_nb_frames=0, video_active=True)
            self.prepareAcq()
            self.startAcq()
        elif name == "video_live" and self.settings[name]:
            # Its last frames keep it Running for a moment.
            threading.Timer(0.1, self.stopped.set).start()
        if name == "acq_trigger_mode" and value not in self.triggers:
            raise RuntimeError("Trigger mode not supported")
        if name == "acq_expo_time" and value < MIN_EXPOSURE:
            raise RuntimeError("Exposure time too short")
        if name == "saving_directory" and not (os.path.isdir(value) or os.path.isdir(os.path.dirname(value))):
            self.missed = True
            raise RuntimeError(f"Directory :{os.path.dirname(value)} doesn't exist")
        if name == "saving_format":
            self.settings["saving_suffix"] = SUFFIXES[value]
        if name == "saving_prefix":
            start, suffix = os.path.join(self.settings["saving_directory"], value), self.settings["saving_suffix"]
            middles = [path[len(start) : -len(suffix)] for path in glob.glob(f"{start}*{suffix}")]
            taken = [int(middle) for middle in middles if middle.isdigit()]
            aborts = self.settings["saving_overwrite_policy"] == "ABORT"
            self.settings["saving_next_number"] = max(taken, default=-1) + 1 if aborts else 0
        self.settings[name] = value

    locals().update({name: setting(name) for name in SETTINGS})
    camera_type = reading(str, lambda self: "Simulator")
    camera_model = reading(str, lambda self: "Stand-in")
    camera_pixelsize = reading([float], lambda self: [75e-6, 75e-6], max_dim_x=2)
    valid_ranges = reading([float], lambda self: [MIN_EXPOSURE, 1e6, MIN_LATENCY, 1e6], max_dim_x=4)
    image_sizes = reading(["uint32"], lambda self: [0, self.dtype.itemsize, *self.shape[::-1]], max_dim_x=4)
    image_type = reading(str, lambda self: f"Bpp{8 * self.dtype.itemsize}")
    image_bin = reading(
        ["uint32"], lambda self: self.bin, fset=lambda self, value: setattr(self, "bin", list(value)), max_dim_x=2
    )
    acc_nb_frames = reading("int32", lambda self: self.parts[0])
    acc_expo_time = reading(float, lambda self: self.parts[1])
    acq_status = reading(str, lambda self: self.acq)
    acq_status_fault_error = reading(str, lambda self: self.error)
    last_image_acquired = reading("int32", last)
    last_image_ready = reading("int32", last)
    last_image_saved = reading("int32", lambda self: self.saved - 1)
    ready_for_next_image = reading(bool, lambda self: not self.exposing)
    last_image = reading("DevEncoded", lambda self: self.encode(-1))

    @command(dtype_in=str, dtype_out=[str])
    def getAttrStringValueList(self, name):
        return {"acq_trigger_mode": self.triggers}[name]

    @command
    def prepareAcq(self):
        if self.late_callbacks:
            self.late_callbacks -= 1
            raise RuntimeError("ImageStatusCallback still active after 2 sec")
        if self.acq == "Running":
            raise RuntimeError("Acquisition not finished")
        if self.by_camera and self.settings["saving_format"] != "HDF5":
            raise RuntimeError("Not supported yet")
        if self.by_camera and self.settings["video_active"]:
            raise RuntimeError("Can't have any software operation if Hardware saving is active")
        # The file of a frame that was cut short may be closed, and counted, as late as this.
        self.settings["saving_next_number"] += self.straggling
        self.straggling = False
        self.plan = dict(self.settings, acq_nb_frames=self.settings["acq_nb_frames"] or 2**31)
        self.dtype = np.dtype("uint32" if self.plan["acq_expo_time"] >= self.deep_from else "uint16")
        self.files = Files(self.settings) if self.by_camera or self.plan["saving_mode"] == "AUTO_FRAME" else None
        self.frames, self.saved, self.prepared, self.acq, self.error = [], 0, True, "Ready", "No error"
        self.stopped, self.pulses = threading.Event(), threading.Semaphore(0)

    @command
    def startAcq(self):
        if not self.prepared:
            raise RuntimeError("Run prepareAcq before starting acquisition")
        if self.exposing:
            raise RuntimeError("Try to restart before detector is ready")
        each = self.plan["acq_trigger_mode"] == "INTERNAL_TRIGGER_MULTI"
        self.prepared = each and len(self.frames) != self.plan["acq_nb_frames"] - 1
        if self.acq != "Running":
            self.acq = "Running"
            threading.Thread(target=self.save, daemon=True).start()
        self.exposing = True
        threading.Thread(target=self.expose, args=[1 if each else self.plan["acq_nb_frames"]], daemon=True).start()

    @command
    def stopAcq(self):
        self.prepared = False
        self.stopped.set()
        self.pulses.release()

    @command(dtype_in="int32", dtype_out="DevEncoded")
    def readImage(self, number):
        return self.encode(number)

    def encode(self, number):
        if not self.frames or number >= len(self.frames):
            raise RuntimeError("Frame(s) not available yet")
        if self.by_camera:
            raise RuntimeError("Image read is not supported for this hardware")
        (height, width), size = self.frames[number].shape, self.frames[number].itemsize
        sizes, steps = [width, height, 0, 0, 0, 0], [size, size * width, 0, 0, 0, 0]
        header = struct.pack("<IHHIIHH6H6IQQII", 0x44544159, 4, 80, 2, size // 2, 0, 2, *sizes, *steps, 0, 0, 0, 0)
        return "DATA_ARRAY", header + self.frames[number].tobytes()

    def expose(self, count):
        (parts, part), began = self.parts, time.monotonic()
        exposure, period = parts * part, parts * (part + self.plan["latency_time"])
        if parts > 1 and self.plan["acq_trigger_mode"] == "INTERNAL_TRIGGER_MULTI":
            count = 0  # Such a start takes only one part of a frame.
        for index in range(count):
            if self.plan["acq_trigger_mode"] == "EXTERNAL_TRIGGER_MULTI":
                self.pulses.acquire()
            if self.stopped.wait(began + index * period + exposure - time.monotonic()):
                self.straggling = self.files is not None
                break
            frame = np.arange(np.prod(self.shape), dtype=self.dtype).reshape(self.shape)
            if self.dtype.itemsize == 4:
                frame[-1, -1] = 70_000
            frame[0, :3] = self.serial, min(round(exposure * 1000), 65535), round((theta() + 10) * 1000)
            self.serial += 1
            self.frames.append(frame)
        self.exposing = False

    def save(self):
        done = 0
        try:
            while done < self.plan["acq_nb_frames"]:
                if done < len(self.frames):
                    if self.files:
                        self.disk.wait()
                        if done % self.plan["saving_every_n_frames"] == 0:
                            self.files.add(self.frames[done])
                        if not (self.files.by_camera and self.files.file):
                            self.saved = done + 1
                    done += 1
                elif self.stopped.is_set() and not self.exposing and done == len(self.frames):
                    break
                else:
                    time.sleep(0.002)
            if self.files:
                self.files.close()
            self.acq = "Ready"
        except OSError:
            self.stopped.set()
            self.acq, self.error = "Fault", "Saving: file open error"
