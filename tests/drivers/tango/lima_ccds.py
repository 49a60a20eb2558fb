"""A stand-in for Lima's LimaCCDs, with the names, types, refusals and files of its server and its CtControl and CtSaving.

Pixel (0, 0) of a frame counts the frames since the server started, (0, 1) is its exposure in ms, and (0, 2) is where
theta was, in µm past -10 mm.
"""

import glob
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
    "latency_time": 0.0,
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
    """Those of one acquisition. A file has room for all its frames from the start, and is closed at its last."""

    def __init__(self, settings):
        self.settings, self.file, self.frames = settings, None, 0
        self.by_camera = settings["saving_managed_mode"] == "HARDWARE"

    def add(self, frame):
        settings, each = self.settings, self.settings["saving_frame_per_file"]
        if not self.file:
            number = 1 + self.frames // each if self.by_camera else settings["saving_next_number"]
            settings["saving_next_number"] += 1
            name = settings["saving_prefix"] + "_data_" * self.by_camera + settings["saving_index_format"] % number
            if not os.path.isdir(settings["saving_directory"]):
                os.mkdir(settings["saving_directory"])
            path = os.path.join(settings["saving_directory"], name + settings["saving_suffix"])
            self.file = h5py.File(path, "w" if settings["saving_overwrite_policy"] == "OVERWRITE" else "x")
            self.data = self.file.create_dataset(
                "entry/data/data" if self.by_camera else "entry_0000/instrument/eiger/data",
                (each, *frame.shape),
                frame.dtype,
                chunks=(1, *frame.shape),
                compression="gzip" if settings["saving_format"] == "HDF5GZ" else None,
            )
            if not self.by_camera:
                self.file["entry_0000/measurement/data"] = h5py.SoftLink(self.data.name)
        self.data[self.frames % each] = frame
        self.frames += 1
        if self.frames % each == 0:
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
        self.shape, self.serial, self.prepares = (4, 6), 0, 0
        self.acq, self.error, self.prepared, self.exposing = "Ready", "No error", False, False
        self.frames, self.saved, self.missed = [], 0, False
        self.stopped, self.pulses = threading.Event(), threading.Semaphore(0)
        # A test clears this to hold the saving up.
        self.disk = threading.Event()
        self.disk.set()

    def change(self, name, value):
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
    image_sizes = reading(["uint32"], lambda self: [0, 2, self.shape[1], self.shape[0]], max_dim_x=4)
    image_type = reading(str, lambda self: "Bpp16")
    acq_status = reading(str, lambda self: self.acq)
    acq_status_fault_error = reading(str, lambda self: self.error)
    last_image_acquired = reading("int32", lambda self: len(self.frames) - 1)
    last_image_ready = reading("int32", lambda self: len(self.frames) - 1)
    last_image_saved = reading("int32", lambda self: self.saved - 1)
    ready_for_next_image = reading(bool, lambda self: not self.exposing)
    last_image = reading("DevEncoded", lambda self: self.encode(-1))

    @command(dtype_in=str, dtype_out=[str])
    def getAttrStringValueList(self, name):
        return {"acq_trigger_mode": self.triggers}[name]

    @command
    def prepareAcq(self):
        if self.acq == "Running":
            raise RuntimeError("Acquisition not finished")
        self.plan = dict(self.settings)
        self.files = Files(self.settings) if self.plan["saving_mode"] == "AUTO_FRAME" else None
        self.frames, self.saved, self.prepared, self.acq, self.error = [], 0, True, "Ready", "No error"
        self.stopped, self.pulses = threading.Event(), threading.Semaphore(0)
        self.prepares += 1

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
        height, width = self.frames[number].shape
        sizes, steps = [width, height, 0, 0, 0, 0], [2, 2 * width, 0, 0, 0, 0]
        header = struct.pack("<IHHIIHH6H6IQQII", 0x44544159, 4, 80, 2, 1, 0, 2, *sizes, *steps, 0, 0, 0, 0)
        return "DATA_ARRAY", header + self.frames[number].tobytes()

    def expose(self, count):
        exposure, began = self.plan["acq_expo_time"], time.monotonic()
        period = exposure + max(self.plan["latency_time"], MIN_LATENCY)
        for index in range(count):
            if self.plan["acq_trigger_mode"] == "EXTERNAL_TRIGGER_MULTI":
                self.pulses.acquire()
            if self.stopped.wait(began + index * period + exposure - time.monotonic()):
                break
            frame = np.arange(np.prod(self.shape), dtype="uint16").reshape(self.shape)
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
                        self.files.add(self.frames[done])
                        self.saved += 1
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
