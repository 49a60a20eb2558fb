"""Stand-ins for the busy and scaler records, and a record that is slow to process."""

import threading
import time
from typing import ClassVar

from record_support import Record, db


class Busy(Record):
    """A put-callback of 1 completes when 0 is written."""

    FIELDS: ClassVar = {"VAL": ["Done", "Busy"]}
    PROCESSING = ("VAL",)
    listeners: ClassVar = {}

    def process(self):
        if listener := self.listeners.get(self.name):
            listener(self.VAL)
        self.conclude(done=not self.VAL)


class Hook(Record):
    """Calls Python when a forward link processes it, in the place of a driver's device support."""

    FIELDS: ClassVar = {"VAL": "DOUBLE"}
    listeners: ClassVar = {}

    def process(self):
        self.listeners[self.name]()
        self.conclude(done=True)


class Slow(Record):
    """Holds up the thread that next writes to it for XSEC seconds, as synchronous device support can."""

    FIELDS: ClassVar = {"VAL": "DOUBLE", "XSEC": "DOUBLE"}
    PROCESSING = ("VAL",)
    holding = 0

    def process(self):
        Slow.holding += 1
        end = time.monotonic() + self.XSEC
        self.XSEC = 0
        while Slow.holding and time.monotonic() < end:
            time.sleep(0.01)
        Slow.holding = 0
        self.conclude(done=True)


class Scaler(Record):
    """S1 counts a clock of 1 kHz, and S2 twice that. XCNT is the number of counts so far, and XMAX the longest."""

    FIELDS: ClassVar = {
        **dict.fromkeys(["VAL", "TP", "T", "S1", "S2", "S3", "XCNT", "XMAX"], "DOUBLE"),
        **dict.fromkeys(["NM1", "NM2", "NM3"], "STRING"),
        "NCH": "SHORT",
        "CNT": ["Done", "Count"],
    }
    PROCESSING = ("CNT",)
    INITIAL: ClassVar = {"TP": 1, "NCH": 3, "XMAX": 1e6}
    timer = None

    def written(self, field):
        self.TP = min(self.TP, self.XMAX)

    def process(self):
        if self.CNT and not self.timer:
            self.S1 = self.S2 = 0
            self.XCNT += 1
            self.since = time.monotonic()
            self.timer = threading.Timer(self.TP, self.expire, [self.XCNT])
            self.timer.start()
        elif self.timer and not self.CNT:
            self.timer.cancel()
            self.timer = None
            self.T = min(self.TP, time.monotonic() - self.since)
            self.S1, self.S2 = round(1000 * self.T), round(2000 * self.T)
        self.conclude(done=not self.CNT)

    def expire(self, count):
        with self.locked():
            if count == self.XCNT:
                self.CNT = 0
                db.dbProcess(self.pointer)
