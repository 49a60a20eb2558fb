"""EPICS base's IOC on the port that it is given, with a motor that takes no time and two counters."""

import sys
import threading
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "drivers/epics"))

import base_ioc
import motor_record

RECORDS = """
record(motor, "BL:m1") { field(EGU, mm) field(VELO, 1e9) field(DLLM, -10) field(DHLM, 10) }
record(ai, "BL:diode1") { field(VAL, 1) field(PINI, YES) }
record(ai, "BL:diode2") { field(VAL, 2) field(PINI, YES) }
"""

motor_record.TICK = 0
base_ioc.keep_to_loopback(sys.argv[1], "1025", "1026", 1027)
base_ioc.start(RECORDS, "none")
print("up", flush=True)
threading.Event().wait()
