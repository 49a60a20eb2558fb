"""Runs Beacon or a session of BLISS 2.4, as PyPI has it, on loopback alone. Run it with BLISS's own Python.

python launch.py beacon|session [their own options]
"""

import importlib
import socket
import sys
from types import ModuleType
from unittest.mock import MagicMock

import bliss  # noqa: F401 - it has gevent patch the standard library, which must come first
import gevent.socket
import redis


def keep_to_loopback():
    """BLISS has no option for the address on which it listens."""

    def bind(self, address):
        return self._sock.bind(("127.0.0.1", address[1]) if isinstance(address, tuple) else address)

    gevent.socket.socket.bind = bind
    assert socket.socket is gevent.socket.socket, "gevent has not patched the sockets, which would listen everywhere"
    socket.gethostname = lambda: "127.0.0.1"


def provide(name, missing=None, **members):
    """Makes a module, in which `missing` makes whatever else is asked for."""

    def look_up(member):
        if missing is None or member.startswith("__"):
            raise AttributeError(member)
        return missing(member)

    module = sys.modules[name] = ModuleType(name)
    vars(module).update(members, __path__=[], __getattr__=look_up)
    parent, _, child = name.rpartition(".")
    if parent:
        setattr(importlib.import_module(parent), child, module)


def provide_what_pypi_lacks():
    """Flint, the hkl library, and the release of blisswriter that BLISS was written for."""
    import logging

    sys.modules["gi"] = sys.modules["gi.repository"] = MagicMock()
    provide("flint")
    provide("flint.client")
    loggers = {"FLINT_LOGGER": logging.getLogger("flint"), "FLINT_OUTPUT_LOGGER": logging.getLogger("flint.output")}
    provide("flint.client.proxy", lambda _: lambda *args, **kwargs: None, **loggers)
    for name in ("plots", "live_plots"):
        provide(f"flint.client.{name}", lambda member: type(member, (), {}))

    import blissdata_lima2

    provide("blissdata.streams.lima2", Lima2Stream=blissdata_lima2.stream_cls)
    from blisswriter.nexus import devices, mapping
    from blisswriter.writer import scan_url_info

    def no_h5map(*args, **kwargs):
        raise NotImplementedError("BLISS goes on without one, unless its writer is `mapping`.")

    def register_metadata_generators(generators):
        # blisswriter imports these under names that BLISS no longer has. No device here is one of them.
        for module, names in {
            "bliss.controllers.mosca.counters": ["SpectrumCounter", "StatCounter", "ROICounter"],
            "bliss.controllers.lima2.counter": ["FrameCounter", "RoiStatCounter"],
        }.items():
            for name in names:
                vars(importlib.import_module(module)).setdefault(name, type(name, (), {}))
        importlib.import_module("blisswriter.nexus.publish").register_metadata_generators(generators)

    provide("blisswriter.mapping", scan_url_info=scan_url_info)
    provide("blisswriter.mapping.h5map", scan_info_to_h5map=no_h5map)
    provide("blisswriter.mapping.publish", register_metadata_generators=register_metadata_generators)
    provide(
        "blisswriter.mapping.devices",
        all_devices_info=devices.device_info,
        get_primary_dataset_path=mapping.get_primary_dataset_path,
    )


def run_beacon():
    from bliss.beacon.app import beacon_server

    if "--after-writer" in sys.argv:
        # Beacon sets its Redis up a moment after starting it. This lets a writer always win that race.
        sys.argv.remove("--after-writer")
        set_up = beacon_server.DataStore

        def set_up_late(url, **options):
            client = redis.Redis.from_url(url)
            while all(other["flags"] == "U" for other in client.client_list()):
                gevent.sleep(0.05)
            gevent.sleep(3)
            return set_up(url, **options)

        beacon_server.DataStore = set_up_late
    beacon_server.main()


def run_session():
    provide_what_pypi_lacks()
    from bliss.shell.main.step1 import main

    main()


keep_to_loopback()
{"beacon": run_beacon, "session": run_session}[sys.argv.pop(1)]()
