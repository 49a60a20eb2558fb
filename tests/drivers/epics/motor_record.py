"""A stand-in for the motor record of the EPICS motor module (7.4), on a simulated controller.

The fields that start with X are not the record's. They say what goes wrong with the controller:
XCOM, it does not answer; XEND, the dial position that the motor cannot pass; XSTL, whether it then reports a stall;
XHLS, where the high limit switch is; XHOM, where the home switch is.
"""

import math
import threading
import time
from typing import ClassVar

from record_support import Record, db

DONE, SLIP_STALL, PROBLEM, HOMED = 1 << 1, 1 << 6, 1 << 9, 1 << 14
MIP_HOME, MIP_MOVE, MIP_STOP = 0x08, 0x20, 0x200
STATE_ALARM, COMM_ALARM, MAJOR, INVALID = 7, 9, 2, 3
STOP, PAUSE = 0, 1
TICK = 0.01

DOUBLES = "VAL DVAL RBV DRBV OFF HLM LLM DHLM DLLM VELO VBAS VMAX ACCL MRES RDBD SPDB BDST XEND XHLS XHOM"
SHORTS = "DMOV MOVN STOP LVIO HLS LLS MISS RTRY HOMF HOMR IGSET MIP TDIR XCOM XSTL XPRB"


class Motor(Record):
    FIELDS: ClassVar = {
        **dict.fromkeys(DOUBLES.split(), "DOUBLE"),
        **dict.fromkeys(SHORTS.split(), "SHORT"),
        "MSTA": "ULONG",
        "EGU": "STRING",
        "DIR": ["Pos", "Neg"],
        "SET": ["Use", "Set"],
        "FOFF": ["Variable", "Frozen"],
        "SPMG": ["Stop", "Pause", "Move", "Go"],
    }
    PROCESSING = ("VAL", "OFF", "DIR", "STOP", "SPMG", "HOMF", "HOMR", "XCOM", "XPRB")
    INITIAL: ClassVar = {
        "DMOV": 1,
        "SPMG": "Go",
        "RTRY": 10,
        "MRES": 1e-4,
        "RDBD": 1e-4,
        "ACCL": 0.05,
        "XEND": 1e9,
        "XHLS": 1e9,
    }

    def started(self):
        self.last_target = self.VAL
        self.last_dial = self.DVAL
        self.legs = []
        self.stopping = False
        self.moved = threading.Event()
        self.translate()
        threading.Thread(target=self.drive, daemon=True).start()

    @property
    def sign(self):
        return -1 if self.DIR else 1

    def translate(self):
        self.RBV = self.DRBV * self.sign + self.OFF
        low, high = (self.DHLM, self.DLLM) if self.DIR else (self.DLLM, self.DHLM)
        self.LLM, self.HLM = low * self.sign + self.OFF, high * self.sign + self.OFF

    def aim(self, dial):
        self.DVAL = self.last_dial = dial
        self.VAL = self.last_target = dial * self.sign + self.OFF

    def writing(self, field):
        if field == "VAL" and self.DISA != self.DISV:
            self.DMOV = 0

    def written(self, field):
        if field == "VELO":
            self.VELO = min(max(self.VELO, self.VBAS), self.VMAX or math.inf)
        if field in ("OFF", "DIR"):
            self.aim(self.DVAL)
        if field in ("OFF", "DIR", "DHLM", "DLLM"):
            self.translate()

    def process(self):
        if self.STOP or self.SPMG == STOP:
            self.STOP = self.HOMF = self.HOMR = 0
            self.stopping = self.stopping or bool(self.legs)
        elif self.SPMG == PAUSE:
            self.legs, self.MOVN = [], 0
            self.MIP = self.MIP and MIP_STOP
        elif self.XCOM:
            self.legs = []
        elif self.HOMF or self.HOMR:
            if not self.legs and not (self.HOMF and self.HLS):
                self.set_off([self.XHOM], MIP_HOME)
        elif self.VAL != self.last_target and self.SET and not self.IGSET:
            self.OFF = self.VAL - self.DVAL * self.sign
            self.last_target, self.DMOV = self.VAL, 1
            self.translate()
        elif self.VAL != self.last_target or (not self.DMOV and not self.legs):
            self.take_target()
        self.report()

    def take_target(self):
        dial = (self.VAL - self.OFF) * self.sign
        direct = (dial > self.last_dial) == (self.BDST > 0)
        legs = [dial] if direct or not self.BDST else [dial - self.BDST, dial]
        if abs(dial - self.DRBV) < max(self.MRES / 2, self.SPDB):
            self.last_target, self.last_dial, self.DVAL = self.VAL, dial, dial
            self.DMOV, self.MOVN, self.MIP = 1, 0, 0
            return
        returning = self.DHLM < dial < self.last_dial or self.last_dial < dial < self.DLLM
        unlimited = self.DHLM == self.DLLM == 0
        self.LVIO = int(not (unlimited or returning or self.DLLM <= legs[0] <= self.DHLM))
        if self.LVIO:
            self.VAL, self.DMOV = self.last_target, int(not self.legs)
        else:
            self.last_target, self.last_dial, self.DVAL = self.VAL, dial, dial
            self.set_off(legs, MIP_MOVE)

    def set_off(self, legs, kind):
        self.legs, self.since = legs, time.monotonic()
        self.DMOV, self.MOVN, self.MIP = 0, 1, kind
        self.MSTA &= ~(DONE | SLIP_STALL)
        self.moved.set()

    def report(self):
        # The record clears the bit of a communication error as it raises the alarm.
        self.MSTA = self.MSTA & ~PROBLEM | PROBLEM * self.XPRB
        if self.XCOM:
            self.alarm(COMM_ALARM, INVALID)
        elif self.MSTA & (SLIP_STALL | PROBLEM):
            self.alarm(STATE_ALARM, MAJOR)
        self.conclude(done=self.DMOV)

    def drive(self):
        while self.moved.wait():
            time.sleep(TICK)
            with self.locked():
                if self.legs:
                    self.advance()
                    db.dbProcess(self.pointer)
                else:
                    self.moved.clear()

    def advance(self):
        now = time.monotonic()
        step, self.since = self.VELO * (now - self.since), now
        if not self.stopping:
            self.DRBV = min(max(self.legs[0], self.DRBV - step), self.DRBV + step, self.XEND, self.XHLS)
        self.translate()
        on_switch = self.DRBV == self.XHLS
        self.HLS, self.LLS = int(on_switch and not self.DIR), int(on_switch and self.DIR)
        arrived = self.DRBV == self.legs[0]
        if arrived and self.legs[1:]:
            self.legs.pop(0)
        elif arrived or self.stopping or on_switch or self.DRBV == self.XEND:
            self.come_to_rest(arrived, interrupted=self.stopping or on_switch)

    def come_to_rest(self, arrived, interrupted):
        if self.MIP == MIP_HOME and arrived:
            self.DRBV = 0
            self.MSTA |= HOMED
            self.translate()
        if self.MIP == MIP_HOME or interrupted:
            self.aim(self.DRBV)
        stuck = not arrived and not interrupted
        self.MISS = int(stuck) if self.RTRY else self.MISS
        self.MSTA |= DONE | SLIP_STALL * (stuck and self.XSTL)
        self.legs, self.stopping = [], False
        self.HOMF = self.HOMR = self.MOVN = self.MIP = 0
        self.DMOV = 1
