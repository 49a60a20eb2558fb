"""What Gimlet needs in a BLISS session, and the REST service lacks: counts, group moves, and a call's output and scans.

Put this file in the session's scripts folder, and `load_script("gimlet_bliss")` in its setup file.
"""

import functools as _functools

import bliss as _bliss
import gevent as _gevent
from bliss.common.motor_group import Group as _Group
from bliss.common.scans import ct as _ct
from bliss.controllers.motor import get_real_axes as _get_real_axes
from bliss.scanning.hooks import ScanQueueHooks as _ScanQueueHooks
from gevent.lock import Semaphore as _Semaphore

# Two scans that are made at the same moment upset the cache of SCAN_SAVING.
_making_a_scan = _Semaphore()


def _counters(names):
    counters = {
        counter.fullname: counter for counter in _bliss.global_map.get_counters_iter()
    }

    def find(name):
        found = sorted(
            fullname
            for fullname, counter in counters.items()
            if name in (counter.name, fullname)
        )
        if len(found) > 1:
            raise ValueError(
                f"{name} could be any of {', '.join(found)}. Give its full name."
            )
        if not found:
            raise ValueError(f"The session has no counter {name}. lscnt() lists them.")
        return counters[found[0]]

    return [find(name) for name in names] if names else list(counters.values())


def gimlet_counters(*names):
    """Describes these counters, or all."""
    return [
        {"name": c.name, "fullname": c.fullname, "shape": list(c.shape), "unit": c.unit}
        for c in _counters(names)
    ]


def gimlet_count(seconds, *names):
    """Counts with all of these at once, and gives a number or a list for each."""
    counters = _counters(names)
    with _making_a_scan:
        scan = _ct(
            seconds,
            *{counter.fullname: counter for counter in counters}.values(),
            run=False,
        )
    scan.run()
    return [scan.streams[counter.fullname][0].tolist() for counter in counters]


# The scans of the latest calls that Gimlet has yet to ask for, by the call's id.
_scans = {}
# The scans that are under way, each with the id of its call, or None.
_running = {}


class _NoteScans(_ScanQueueHooks):
    def scan_launched(self, scan):
        # A scan from the shell belongs to no call. Like SCANS, this leaves out a `ct`.
        call_id = getattr(_gevent.getcurrent(), "spawn_tree_locals", {}).get(
            "gimlet_call"
        )
        _running[scan] = call_id
        if call_id in _scans and (
            scan.scan_info.get("save") or scan.scan_info.get("type") != "ct"
        ):
            _scans[call_id].append(scan)

    def scan_finalized(self, scan):
        _running.pop(scan, None)


_bliss.current_session.hooks.scan_queue.register(_NoteScans())


def gimlet_call(path, args, kwargs):
    """Calls a function of the session, so that what it prints and the scans that it starts stay its own."""
    greenlet = _gevent.getcurrent()
    call_id = greenlet.name.removeprefix("rest-task-")
    # All calls of the service share these, so each new one would take over the output of those that are running.
    greenlet.spawn_tree_locals = {**greenlet.spawn_tree_locals, "gimlet_call": call_id}
    _scans[call_id] = []
    if len(_scans) > 256:
        del _scans[next(iter(_scans))]
    name, *members = path.split(".")
    if name not in _bliss.current_session.env_dict:
        raise NameError(f"Function '{path}' not found in the session")
    return _functools.reduce(getattr, members, _bliss.current_session.env_dict[name])(
        *args, **kwargs
    )


def gimlet_scans(call_id):
    """The keys of the scans that a call has started since this was last asked."""
    if call_id not in _scans:
        return []
    # This makes it the latest, so that a long call is not forgotten.
    scans = _scans.pop(call_id)
    _scans[call_id] = [scan for scan in scans if scan._scan_data is None]
    return [scan._scan_data.key for scan in scans if scan._scan_data is not None]


def _with_real_axes(*axes):
    return {
        getattr(axis, "original_name", axis.name)
        for axis in (*axes, *_get_real_axes(*axes))
    }


def gimlet_real_axes(name):
    """This axis and those that it is calculated from."""
    return sorted(_with_real_axes(_bliss.current_session.config.get(name)))


def gimlet_move(targets):
    """Moves axes, by their names in the config, in one group move."""
    axes = {
        _bliss.current_session.config.get(name): target
        for name, target in targets.items()
    }
    _Group(*axes).move(axes)


def gimlet_scans_moving(name):
    """The running scans that move this axis or one of its real axes, each with the call that started it."""
    axes = _with_real_axes(_bliss.current_session.config.get(name))
    return [
        {"title": scan.scan_info.get("title") or scan.name, "call": call_id}
        for scan, call_id in list(_running.items())
        if axes & _with_real_axes(*scan._get_data_axes())
    ]
