"""Runs the IOC that the Makefile has built, behind isolated.py: real_ioc.py BUILD SOURCES PREFIX CA PVA SEARCH"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from isolated import LOOPBACK, obey

build, sources, prefix, ca_port, pva_port, search_port = sys.argv[1:]
here = Path(__file__).resolve().parent
tools = next(Path(prefix, "epics", "bin").iterdir())
os.environ.update(
    {
        f"EPICS_{kind}_ADDR_LIST": LOOPBACK
        for kind in ["CA", "CAS_INTF", "CAS_BEACON", "PVA", "PVAS_INTF", "PVAS_BEACON"]
    },
    EPICS_CA_AUTO_ADDR_LIST="NO",
    EPICS_PVA_AUTO_ADDR_LIST="NO",
    EPICS_CA_SERVER_PORT=ca_port,
    EPICS_PVA_SERVER_PORT=pva_port,
    EPICS_PVA_BROADCAST_PORT=search_port,
    BUILD=build,
    SOURCES=sources,
    HERE=str(here),
)


def end_with_parent():
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)


def tool(name, *arguments):
    done = subprocess.run([tools / name, *map(str, arguments)], capture_output=True, text=True, check=False)
    return done.stdout.strip() if done.returncode == 0 else None


def get(pv, form):
    return float(tool("caget", "-t", "-n", "-g", 15, pv)) if form == "number" else tool("caget", "-t", "-S", pv)


def put(pv, value):
    return int(tool("caput", "--", pv, value) is None)


subprocess.Popen(
    [f"{build}/ioc", here / "st.cmd"],
    stdin=subprocess.DEVNULL,
    stderr=sys.stdout,
    preexec_fn=end_with_parent,  # noqa: PLW1509 (this program has no threads)
)
while tool("caget", "T:AD:Pva1:EnableCallbacks_RBV") is None:
    time.sleep(0.1)
obey({"get": get, "put": put})
