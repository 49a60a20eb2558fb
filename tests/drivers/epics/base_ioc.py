"""EPICS base's own IOC, serving beamline.db and an areaDetector over Channel Access and PV Access.

python isolated.py PORTS base_ioc.py PVA_SERVER CA_PORT PVA_PORT PVA_SEARCH_PORT FRAMES_PORT

PVA_SERVER is one of SERVERS. With pvxs, p4p serves the areaDetector's NTNDArray at FRAMES_PORT, as its PV Access plugin
has a server of its own.
It takes the orders in ORDERS.
"""

import ctypes
import os
import socket
import sys
from pathlib import Path

import pvxslibs.path
from area_detector import AreaDetector
from epicscorelibs import ioc
from isolated import obey
from motor_record import Motor
from other_records import Busy, Hook, Scaler, Slow
from record_support import get, load, put
from setuptools_dso import find_dso

ARRAY_TYPES = ["CHAR", "UCHAR", "SHORT", "USHORT", "LONG", "ULONG", "INT64", "UINT64", "FLOAT", "DOUBLE"]
SERVERS = {
    "none": ([], []),
    "pvxs": (["pvxslibs.lib.pvxsIoc"], [("pvxsIoc.dbd", pvxslibs.path.dbd_path)]),
    "pvAccessCPP": (ioc.pva_dso_load, ioc.pva_dbd_load),
}
ORDERS = {"put": put, "get": get, "holding": lambda: Slow.holding, "release": lambda: setattr(Slow, "holding", 0)}


def keep_to_loopback(ca_port, pva_port, search_port, beacon_port):
    for protocol in ("CA", "PVA"):
        os.environ[f"EPICS_{protocol}_AUTO_ADDR_LIST"] = os.environ[f"EPICS_{protocol}S_AUTO_BEACON_ADDR_LIST"] = "NO"
        os.environ[f"EPICS_{protocol}_ADDR_LIST"] = os.environ[f"EPICS_{protocol}S_INTF_ADDR_LIST"] = "127.0.0.1"
        os.environ[f"EPICS_{protocol}S_BEACON_ADDR_LIST"] = f"127.0.0.1:{beacon_port}"
    os.environ.update(
        EPICS_CAS_SERVER_PORT=ca_port,
        EPICS_PVAS_SERVER_PORT=pva_port,
        EPICS_PVAS_BROADCAST_PORT=search_port,
        PVXS_QSRV_ENABLE="YES",
    )


def start(records, server):
    libraries, definitions = SERVERS[server]
    for library in libraries:
        ctypes.CDLL(find_dso(library), ctypes.RTLD_GLOBAL)
    ioc.iocshRegisterCommon()
    for name, folder in [("base.dbd", ioc.DEFAULT_DBD_PATH), *definitions]:
        assert not ioc.dbLoadDatabase(name.encode(), folder.encode(), None)
    assert not ioc.registerRecordDeviceDriver(ioc.pdbbase)
    for kind in (Motor, Busy, Hook, Scaler, Slow):
        kind.register()
    load(ioc.dbLoadRecords, records, None)
    assert not ioc.iocInit()


def serve_frames(detector, port):
    from p4p.nt import NTNDArray
    from p4p.server import Server
    from p4p.server.thread import SharedPV

    kind = NTNDArray()
    pv = SharedPV(initial=kind.type())

    def publish(frame, number):
        value = kind.wrap(frame, timestamp=float(number))
        value["uniqueId"] = number
        pv.post(value)

    detector.publish = publish
    os.environ["EPICS_PVAS_SERVER_PORT"] = port
    return Server(providers=[{f"{detector.prefix}Pva1:Image": pv}])


if __name__ == "__main__":
    ioc.Com.eltc(0)
    beacons = socket.socket(type=socket.SOCK_DGRAM)
    beacons.bind(("127.0.0.1", 0))
    keep_to_loopback(*sys.argv[2:5], beacons.getsockname()[1])
    camera = AreaDetector("BL:AD:")
    arrays = (f'record(waveform, "BL:{kind}") {{ field(FTVL, {kind}) field(NELM, 70000) }}\n' for kind in ARRAY_TYPES)
    start(Path(__file__).with_name("beamline.db").read_text() + camera.database() + "".join(arrays), sys.argv[1])
    frames = sys.argv[1] == "pvxs" and serve_frames(camera, sys.argv[5])
    obey(ORDERS)
