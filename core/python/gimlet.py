"""Drives a Gimlet beamline from Python. It needs Python 3.10 and NumPy.

from gimlet import Gimlet

with Gimlet("http://127.0.0.1:8080", token=TOKEN) as beamline:
    item = beamline.run("ascan", motor="samx", start=0, stop=1, intervals=4, count_time=0.1)
    positions = item.scans[0]["samx"]
"""

from __future__ import annotations

import difflib
import http.client
import json
import os
import ssl
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode, urlsplit

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas

__version__ = "0.3.0"
__all__ = ["Gimlet", "GimletError", "Item", "RunFailed", "Scan"]

Array = NDArray[Any]
Json = dict[str, Any]
Value = float | str | bool

_TIMEOUT_SECONDS = 60
_REFRESH_SECONDS = 0.2
_QUIET_SECONDS = 1
_BAR_WIDTH = 30
_NUMBERS_AT_ONCE = 100_000


class GimletError(Exception):
    """The agent has refused something, or cannot be reached. `messages` has the reasons by field, if there are any."""

    def __init__(self, message: str, status: int | None = None, messages: Json | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.messages = messages or {}


class RunFailed(GimletError):
    """An item has ended without finishing. What it measured until then is in `item.scans`."""

    def __init__(self, item: Item) -> None:
        super().__init__(f"{item.name} did not finish ({item.status}). {item.error or ''}".rstrip())
        self.item = item


class Gimlet:
    """A connection to an agent. The token may come from GIMLET_TOKEN, or from a `username` and `password`.

    Whatever needs the baton takes it if it is free, and never from a person. `close` gives it back.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8080",
        token: str | None = None,
        *,
        username: str | None = None,
        password: str | None = None,
        session: str | None = None,
        cafile: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> None:
        self.url = url.rstrip("/")
        self.progress = progress
        self._address = urlsplit(self.url)
        if self._address.scheme not in ("http", "https") or not self._address.hostname:
            raise GimletError(f"{url!r} is no address of an agent. Write one such as http://127.0.0.1:8080.")
        self._tls = ssl.create_default_context(cafile=cafile) if self._address.scheme == "https" else None
        self._token = (token or os.environ.get("GIMLET_TOKEN", "")).strip()
        self._took_baton = False
        self._logged_in = username is not None
        if self._logged_in:
            login = {"username": username, "password": password or "", "client": "python"}
            self._token = self.request("POST", "/authenticator/login", login)["token"]
        elif not self._token:
            raise GimletError("Give a token, from `gimlet token add`, or a username and a password.")
        self._select(session)

    def __repr__(self) -> str:
        return f"<Gimlet at {self.url}>"

    def __enter__(self) -> Gimlet:  # noqa: PYI034 (Python 3.10 has no Self)
        # Without the baton one can still watch and read.
        with suppress(GimletError):
            self._take_baton()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Gives back a baton that this connection took, and ends a login that it made. What is queued runs on."""
        with suppress(GimletError):
            if self._logged_in:
                self.request("DELETE", "/authenticator/login")
            elif self._took_baton:
                self.request("DELETE", "/session/current/control")
        self._took_baton = False

    def run(self, actor: str, /, **args: object) -> Item:
        """Runs an actor now, and waits for its end. It raises RunFailed unless it finishes. Ctrl-C aborts it."""
        with self.start(actor, **args) as item:
            return item

    def start(self, actor: str, /, **args: object) -> Item:
        """Runs an actor now, and returns at once. A `with` block on the item waits for it, or aborts it on an error."""
        return self._submit(self._path_of(actor), {**args, "enqueue": False})

    def queue(self, actor: str, /, **args: object) -> Item:
        """Adds an actor to the end of the queue."""
        return self._submit(self._path_of(actor), {**args, "enqueue": True})

    def start_queue(self) -> None:
        self._change("PUT", "/queue", {"state": True})

    def pause_queue(self) -> None:
        """Lets the running item end, and starts no other."""
        self._change("PUT", "/queue", {"state": False})

    def stop(self) -> None:
        """Pauses the queue, aborts every actor and stops every motor. It needs no baton."""
        self.request("POST", "/stop")

    def asking(self) -> list[Item]:
        """The running items that wait for an answer."""
        queue = self.request("GET", "/queue", limit=0)
        running = [queue["current"], *queue["beside"], *queue["tasks"]]
        return [Item(self, item["uid"]) for item in running if item and item["question"]]

    def tasks(self) -> dict[str, Json]:
        """Each background task's `running`, `state` and `error`, by its name."""
        return {task["name"]: task for task in self.request("GET", "/queue/tasks")["rows"]}

    def start_task(self, name: str) -> None:
        self._change("PUT", f"/queue/tasks/{quote(name, safe='')}", {"running": True})

    def stop_task(self, name: str) -> None:
        self.request("PUT", f"/queue/tasks/{quote(name, safe='')}", {"running": False})

    def devices(self) -> dict[str, Json]:
        """Each device's `type`, `online` and `properties`, by its name."""
        return {device["id"]: device for device in self.request("GET", "/hardware")["rows"]}

    def get(self, name: str) -> Any:
        """A motor's position, a signal's value, or a shutter's state."""
        device = self.request("GET", _device_path(name))
        key = {"motor": "position", "signal": "value", "shutter": "state"}.get(device["type"])
        if key is None:
            raise GimletError(f'{name} has no value until it counts. Use count(detectors=["{name}"]).')
        if not device["online"]:
            raise GimletError(f"{name} is offline. {device['error']}")
        return device["properties"][key]

    def set(self, name: str, value: Value) -> None:
        """Sets a signal, moves a motor, or sets a shutter to "open" or "closed", and waits. Ctrl-C stops it."""
        path = _device_path(name)
        kind = self.request("GET", path)["type"]
        if kind == "shutter":
            action = {"open": "open", "close": "close", "closed": "close"}.get(str(value).lower())
            if action is None:
                raise GimletError(f'{name} is a shutter. Set it to "open" or "closed".')
            self._change("POST", path, {"function": action})
            return
        self._take_baton()
        body = {"property": "position" if kind == "motor" else "value", "value": value}
        try:
            with self._open("PUT", path, body, {"wait": True}, timeout=None) as answer:
                answer.read()
        except KeyboardInterrupt:
            self.request("POST", path, {"function": "stop"})
            raise

    def move(self, targets: Mapping[str, Value] | None = None, /, **more: Value) -> None:
        """Moves motors and sets signals, as in `move(samx=1, samy=2)`. Several go together."""
        targets = {**(targets or {}), **more}
        if len(targets) == 1:
            self.set(*targets.popitem())
            return
        self._take_baton()
        try:
            with self._open("PUT", "/hardware", {"targets": targets}, {"wait": True}, timeout=None) as answer:
                answer.read()
        except KeyboardInterrupt:
            for name in targets:
                self.request("POST", _device_path(name), {"function": "stop"})
            raise

    def count(self, seconds: float = 0.1, detectors: Iterable[str] | None = None) -> dict[str, float]:
        """Counts once, and gives the single numbers. It leaves no item and no scan behind, as an optimiser needs."""
        body: Json = {"seconds": seconds} if detectors is None else {"seconds": seconds, "detectors": list(detectors)}
        return {name: float(value) for name, value in self._change("POST", "/counts", body)["values"].items()}

    def history(
        self, name: str, start: float | None = None, end: float | None = None, points: int = 1000
    ) -> dict[str, Array]:
        """A device's past `time` and `value`, by default of the last day. Times are in seconds since 1970."""
        period = {key: value for key, value in {"start": start, "end": end}.items() if value is not None}
        past = self.request("GET", f"{_device_path(name)}/history", points=points, **period)
        texts = any(isinstance(value, str) for value in past["value"])
        return {"time": np.array(past["time"], float), "value": np.array(past["value"], object if texts else float)}

    def saving(self) -> Json:
        """Where the next scan will be saved: `proposal`, `sample`, `dataset`, `filename` and more."""
        return dict(self.request("GET", "/saving"))

    def new_proposal(self, name: str | None = None, *, enqueue: bool | None = None) -> Item | None:
        """Starts a proposal: now, or with `enqueue=True` as an item of the queue, which is returned."""
        return self._change_saving("proposal", {"name": name}, enqueue)

    def new_sample(self, name: str, *, description: str | None = None, enqueue: bool | None = None) -> Item | None:
        """Starts a sample, as `new_proposal` does a proposal."""
        return self._change_saving("sample", {"name": name, "description": description}, enqueue)

    def new_dataset(
        self, name: str | int | None = None, *, description: str | None = None, enqueue: bool | None = None
    ) -> Item | None:
        """Starts a dataset, as `new_proposal` does a proposal. Without a name, it gets the next number."""
        return self._change_saving("dataset", {"name": name, "description": description}, enqueue)

    def scan(self, scanid: int) -> Scan:
        return Scan(self, self.request("GET", f"/scans/{int(scanid)}"))

    def scans(self, count: int = 25, **search: object) -> list[Scan]:
        """The newest scans, newest first. `search` takes the filters of GET /api/scans."""
        return [Scan(self, row) for row in self.request("GET", "/scans", per_page=count, **search)["rows"]]

    def watch(self) -> Iterator[Scan]:
        """Yields each scan that starts while it is iterated, whoever starts it, for ever."""
        for event in self._events("/scans/events", {}):
            if event["type"] == "new_scan":
                yield Scan(self, event["scan"])
        raise GimletError(f"The agent at {self.url} has stopped.")

    def request(self, method: str, path: str, body: object = None, /, **query: object) -> Any:
        """Calls any route below /api, and returns its JSON. An answer of another type is returned as bytes."""
        with self._open(method, path, body, query) as answer:
            content = answer.read()
            if content and answer.headers.get_content_type() != "application/json":
                return content
            return json.loads(content or "null")

    @contextmanager
    def _open(
        self,
        method: str,
        path: str,
        body: object,
        query: Mapping[str, object],
        timeout: float | None = _TIMEOUT_SECONDS,
    ) -> Iterator[http.client.HTTPResponse]:
        # http.client takes no proxy from the environment and follows no redirect, so the token goes nowhere else.
        host = self._address.netloc
        connection = (
            http.client.HTTPSConnection(host, timeout=timeout, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(host, timeout=timeout)
        )
        pairs = {key: str(value).lower() if isinstance(value, bool) else value for key, value in query.items()}
        target = f"{self._address.path}/api{path}" + (f"?{urlencode(pairs, doseq=True)}" if pairs else "")
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        try:
            connection.request(method, target, None if body is None else _encode(body), headers)
            with connection.getresponse() as answer:
                if answer.status >= 300:
                    raise self._refusal(answer)
                yield answer
        except TimeoutError:
            doubt = "" if method == "GET" else " Check whether this was done before you try again."
            raise GimletError(f"The agent at {self.url} has not answered in {timeout} s.{doubt}") from None
        except (OSError, http.client.HTTPException, json.JSONDecodeError) as error:
            raise GimletError(f"No agent answers at {self.url}: {error}") from None
        finally:
            connection.close()

    def _refusal(self, answer: http.client.HTTPResponse) -> GimletError:
        try:
            refusal = json.loads(answer.read())
            return GimletError(refusal["error"], answer.status, refusal.get("messages"))
        except (ValueError, KeyError, TypeError):
            return GimletError(f"{self.url} answers {answer.status} {answer.reason}. Is it an agent?", answer.status)

    def _events(self, path: str, query: Json) -> Iterator[Json]:
        with self._open("GET", path, None, query) as answer:
            for line in answer:
                if line.strip():
                    event = json.loads(line)
                    if event["type"] == "error":
                        raise GimletError(event["error"])
                    yield event

    def _select(self, session: str | None) -> None:
        """A user works in a beamline session. If only one of theirs is running, it need not be named."""
        if session is None and not self.request("GET", "/metadata/users/current")["is_staff"]:
            running = [row["session"] for row in self.request("GET", "/metadata/sessions")["rows"] if row["active"]]
            session = running[0] if len(running) == 1 else None
        if session is not None:
            self.request("POST", "/metadata/sessions/select", {"session": session})

    def _take_baton(self) -> None:
        """It is asked for before each change, since it lapses while a notebook is idle."""
        if self.request("GET", "/session/current")["operator"]:
            return
        for client in self.request("GET", "/session")["rows"]:
            if client["operator"]:
                raise GimletError(f"{client['data']['fullname']} has the baton. Ask them to yield it.", 403)
        self._took_baton = True
        self.request("POST", "/session/current/control")

    def _change(self, method: str, path: str, body: Json) -> Any:
        self._take_baton()
        return self.request(method, path, body)

    def _submit(self, path: str, body: Json) -> Item:
        # From a thread, so that after a Ctrl-C the answer still comes, and names the item to abort.
        with ThreadPoolExecutor(1) as thread:
            submitted = thread.submit(self._change, "POST", path, body)
            try:
                return Item(self, submitted.result()["uid"])
            except KeyboardInterrupt:
                if submitted.exception() is None:
                    Item(self, submitted.result()["uid"]).abort()
                raise

    def _path_of(self, name: str) -> str:
        rows = self.request("GET", "/actors", load=False)["rows"]
        found = {f"{row['component']}/{row['actor']}": row["url"] for row in rows if row["url"]}
        matches = [whole for whole in found if name in (whole, whole.split("/")[1])]
        if len(matches) > 1:
            raise GimletError(f"Several actors are named {name}. Choose one of {', '.join(matches)}.")
        if not matches:
            raise GimletError(
                f"There is no actor {name!r}. {_suggest(name, (key.split('/')[1] for key in found))}", 404
            )
        return str(found[matches[0]])

    def _change_saving(self, what: str, fields: Json, enqueue: bool | None) -> Item | None:
        body = {key: value for key, value in fields.items() if value is not None}
        if enqueue:
            return self._submit(f"/saving/{what}", {**body, "enqueue": True})
        if enqueue is None and self.request("GET", "/queue", limit=1)["all"]:
            raise GimletError(
                f"The queue has items, which would be saved under the new {what}. "
                "Give enqueue=True to change it after them, or enqueue=False to change it now."
            )
        self._change("POST", f"/saving/{what}", body)
        return None


class Item:
    """One job of the queue. Its properties are read from the agent, until it has ended."""

    def __init__(self, beamline: Gimlet, uid: str) -> None:
        self.uid = uid
        self._beamline = beamline
        self._asked: str | None = None
        self._last: Json = {"name": "The item", "status": "queued", "result": None, "scans": [], "stdout": ""}

    def __repr__(self) -> str:
        return f"<Item {self.name}: {self.status}>"

    def __enter__(self) -> Item:  # noqa: PYI034
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self.wait()
        except KeyboardInterrupt:
            self.abort()
            raise
        if kind is not None:
            self.abort()

    @property
    def name(self) -> str:
        return str(self.details()["name"])

    @property
    def status(self) -> str:
        """`queued`, `running`, `finished`, or else how it has failed to."""
        return str(self.details()["status"])

    @property
    def result(self) -> Any:
        """What the actor returned."""
        return self.details()["result"]

    @property
    def error(self) -> str | None:
        error: str | None = self.details()["error"]
        return error

    @property
    def scans(self) -> list[Scan]:
        """The scans that it has started so far."""
        return [self._beamline.scan(scan["scanid"]) for scan in self.details()["scans"]]

    def question(self, timeout: float | None = None) -> Json | None:
        """Waits until the item asks, and gives the `text` and `schema`. It gives None at its end, or at `timeout`."""
        began = time.monotonic()
        question: Json | None = self.details().get("question")
        while not question and not self._has_ended() and (timeout is None or time.monotonic() - began < timeout):
            question = self._read(_REFRESH_SECONDS).get("question")
        self._asked = question["id"] if question else None
        return question

    def answer(self, value: object = True) -> None:
        """Answers the question that `question` last gave, or else the one that is open."""
        asked, self._asked = self._asked, None
        self._beamline._change(
            "POST", f"/queue/{self.uid}/answer", {"value": value, **({"id": asked} if asked else {})}
        )

    def details(self) -> Json:
        """All that the agent says of it, such as `args`, `progress` and `stdout`."""
        return self._read(0)

    def scan(self, index: int = 0) -> Scan:
        """Waits until the item has started its first scan, or the one at `index`."""
        while len(self._read(_REFRESH_SECONDS)["scans"]) <= index:
            if self._has_ended():
                self.wait()
                raise GimletError(f"{self.name} has finished with {len(self._last['scans'])} scans.")
        return self._beamline.scan(self._last["scans"][index]["scanid"])

    def wait(self, timeout: float | None = None) -> Item:
        """Waits for the end, and raises RunFailed unless it finishes. Ctrl-C and `timeout` end only the wait."""
        began = time.monotonic()
        display = _Display()
        try:
            while True:
                details = self._read(_REFRESH_SECONDS)
                waited = time.monotonic() - began
                if self._beamline.progress:
                    display.show(details, waited)
                if self._has_ended():
                    break
                if timeout is not None and waited >= timeout:
                    raise TimeoutError(f"{details['name']} is still {details['status']} after {timeout} s.")
        finally:
            display.end()
        if details["status"] != "finished":
            raise RunFailed(self)
        return self

    def abort(self) -> None:
        """Aborts it and waits for its clean-up, or takes it out of the queue."""
        if self.status == "queued":
            try:
                self._beamline._change("DELETE", f"/queue/{self.uid}", {})
            except GimletError:
                if self.status == "queued":
                    raise
        if self.status == "running":
            self._beamline.request("POST", "/queue/kill", {"uid": self.uid})
        while not self._has_ended():
            self._read(_REFRESH_SECONDS)

    def _has_ended(self) -> bool:
        return self._last["status"] not in ("queued", "running")

    def _read(self, seconds: float) -> Json:
        if not self._has_ended():
            try:
                self._last = self._beamline.request("GET", f"/queue/{self.uid}", wait=True, timeout=seconds)
            except GimletError as error:
                if error.status != 404:
                    raise
                self._last = {**self._last, "status": "aborted", "error": "It was removed from the queue."}
        return self._last


class Scan(Mapping[str, Array]):
    """A scan's channels by name. Each is an array with a row for each point that it has so far."""

    def __init__(self, beamline: Gimlet, details: Json) -> None:
        self._beamline = beamline
        self._last = details
        self._channels: dict[str, Json] = {channel["name"]: channel for channel in details["channels"]}
        self._texts: list[str] = details.get("texts", [])
        self._names = dict.fromkeys([*self._channels, *self._texts])
        self.scanid: int = details["scanid"]
        self.title: str = details["title"]
        self.filename: str | None = details["filename"]
        self.entry: str = details["entry"]
        self.units: dict[str, str | None] = {name: channel["unit"] for name, channel in self._channels.items()}

    def __repr__(self) -> str:
        return f"<Scan {self.scanid}, {self.title}: {', '.join(self)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and (other._beamline.url, other.scanid) == (self._beamline.url, self.scanid)

    def __hash__(self) -> int:
        return self.scanid

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Array:
        return self.read(name)

    @property
    def status(self) -> str:
        """`RUNNING`, `FINISHED`, `ABORTED` or `FAILED`."""
        return str(self.details()["status"])

    def details(self) -> Json:
        """All that the agent says of it. `info` has the metadata and the motors' positions."""
        if self._last["status"] == "RUNNING" or "info" not in self._last:
            self._last = self._beamline.request("GET", f"/scans/{self.scanid}")
        return self._last

    def read(self, name: str, start: int = 0, stop: int | None = None) -> Array:
        """The points `[start:stop]` of a channel. Only those are fetched, which matters for frames."""
        if name in self._texts:
            return np.array(self._read_texts(name)[start:stop], str)
        self._channel(name)
        count = next(channel["points"] for channel in self.details()["channels"] if channel["name"] == name)
        start, stop, _ = slice(start, stop).indices(count)
        points = self._empty(name, max(0, stop - start))
        done = 0
        while done < len(points):
            query = {"channel": name, "start": start + done, "stop": stop}
            with self._beamline._open("GET", f"/scans/data/binary/{self.scanid}", None, query) as answer:
                block = np.frombuffer(answer.read(), points.dtype.newbyteorder("<")).reshape(-1, *points.shape[1:])
            if not len(block):
                raise GimletError(f"{self.filename} lacks points of {name} that it should have.")
            points[done : done + len(block)] = block
            done += len(block)
        return points

    def follow(self, *names: str) -> Iterator[dict[str, Array]]:
        """Yields all the points so far, whenever there are more, until the scan ends in any way.

        The arrays are equally long. Without `names`, they are the channels with one number at each point.
        """
        names = names or tuple(self._numbers())
        buffers = {name: self._empty(name, 0) for name in names}
        counts = dict.fromkeys(names, 0)
        shown = 0
        for event in self._beamline._events(f"/scans/events/{self.scanid}", {"channels": list(buffers)}):
            if event["type"] == "end_scan":
                return
            if event["type"] != "new_data":
                continue
            name, start, stop = event["channel"], event["index"], event["index"] + event["count"]
            if stop > len(buffers[name]):
                buffers[name] = np.concatenate([buffers[name], self._empty(name, stop)])
            buffers[name][start:stop] = np.array(event["data"], buffers[name].dtype).reshape(-1, *event["shape"])
            counts[name] = stop
            if min(counts.values()) > shown:
                shown = min(counts.values())
                yield {name: buffer[:shown] for name, buffer in buffers.items()}
        raise GimletError(f"The agent at {self._beamline.url} has stopped before the end of scan {self.scanid}.")

    def table(self) -> pandas.DataFrame:
        """The channels that have one number or text at each point, as far as all of them have come. It needs pandas."""
        try:
            import pandas
        except ImportError:
            raise GimletError("A table needs pandas. Install it with: pip install pandas") from None
        columns = {name: self.read(name) for name in dict.fromkeys([*self._numbers(), *self._texts])}
        count = min(map(len, columns.values()), default=0)
        return pandas.DataFrame({name: column[:count] for name, column in columns.items()})

    def add_result(
        self,
        name: str,
        *,
        data: Mapping[str, Any],
        signal: str | None = None,
        axes: str | Iterable[str] = (),
        append: bool = False,
        complete: bool | None = None,
        **about: Any,
    ) -> Json:
        """Adds arrays that were worked out from the scan. `about` takes `units`, `program`, `version` and `parameters`.

        It replaces a result of that name, or with `append` adds rows to it. It needs no baton.
        """
        arrays = {key: np.asarray(value, float) for key, value in data.items()}
        axes = [axes] if isinstance(axes, str) else list(axes)
        signal = signal or (next(iter(arrays)) if len(arrays) == 1 else None)
        about = {"program": os.path.basename(sys.argv[0]) or "python", **about}
        head = {"name": name, "axes": axes, **({"signal": signal} if signal else {}), **about}
        # A large one goes in pieces, each with the next rows of the signal and of what runs along with them.
        shape = arrays[signal].shape if signal in arrays else ()
        across = axes[1:] if len(axes) == len(shape) else axes
        cut = [key for key, array in arrays.items() if shape and array.shape[:1] == shape[:1] and key not in across]
        step = max(1, _NUMBERS_AT_ONCE // max(1, sum(arrays[key][:1].size for key in cut)))
        starts = range(0, max(1, shape[0]) if cut else 1, step)
        for start in starts:
            piece = {key: array for key, array in arrays.items() if start == 0 or key in cut}
            piece.update({key: arrays[key][start : start + step] for key in cut})
            body = {
                **head,
                "data": {key: _as_json(array) for key, array in piece.items()},
                "append": append or start > 0,
                "complete": start == starts[-1] and (not append if complete is None else complete),
            }
            added: Json = self._beamline.request("POST", f"/scans/{self.scanid}/results", body)
        return added

    def results(self) -> dict[str, Json]:
        """Each result's `filename`, `path`, `signal`, `axes`, `shapes` and more, by its name."""
        return {row["name"]: row for row in self._beamline.request("GET", f"/scans/{self.scanid}/results")["rows"]}

    def start_workflow(self, name: str) -> Json:
        """Starts one of the site's workflows on the scan, and gives its job. `result(name, timeout)` waits for it."""
        job: Json = self._beamline.request("POST", f"/scans/{self.scanid}/jobs", {"workflow": name})
        return job

    def jobs(self) -> dict[str, Json]:
        """The newest job of each workflow that has been started on the scan, with its `id`, `state` and `error`."""
        rows = self._beamline.request("GET", f"/scans/{self.scanid}/workflows")["rows"]
        return {row["name"]: row["job"] for row in rows if row["job"]}

    def _has_result(self, name: str) -> bool:
        job = self.jobs().get(name)
        result = self.results().get(name, {})
        # Someone may have put a result of their own in the place of the job's.
        if not job or (result and result["filename"] != job["filename"] and result["changed"] > job["created"]):
            return bool(result.get("complete"))
        if job["error"]:
            raise GimletError(f"The job {name} of scan {self.scanid} gave no result. {job['error']}")
        return bool(job["state"] == "finished")

    def result(self, name: str, timeout: float = 0) -> dict[str, Array]:
        """A result's arrays. With a `timeout`, it first waits so long for the result to be complete."""
        began = time.monotonic()
        while timeout and not self._has_result(name):
            if time.monotonic() - began > timeout:
                raise TimeoutError(f"The result {name} of scan {self.scanid} has not come in {timeout} s.")
            time.sleep(_REFRESH_SECONDS)
        pieces: dict[str, list[Array]] = {}
        done = 0
        while True:
            answer = self._beamline.request("GET", f"/scans/{self.scanid}/results/{quote(name, safe='')}", start=done)
            for key, array in answer["data"].items():
                if not done or array["shape"] != answer["shapes"][key]:
                    pieces.setdefault(key, []).append(np.array(array["data"], float).reshape(array["shape"]))
            done += sum(answer["data"][answer["signal"]]["shape"][:1])
            if done >= sum(answer["shapes"][answer["signal"]][:1]):
                return {key: np.concatenate(parts) if len(parts) > 1 else parts[0] for key, parts in pieces.items()}

    def _numbers(self) -> list[str]:
        return [
            name
            for name, channel in self._channels.items()
            if not channel["shape"] and not channel["stream"].startswith("scan.monitor:")
        ]

    def _read_texts(self, name: str) -> list[str]:
        texts: list[str] = []
        while True:
            query = {"channel": name, "start": len(texts)}
            with self._beamline._open("GET", f"/scans/data/texts/{self.scanid}", None, query) as answer:
                more = json.load(answer)["data"]
            if not more:
                return texts
            texts += more

    def _channel(self, name: str) -> Json:
        if name not in self._channels:
            raise KeyError(f"Scan {self.scanid} has no channel {name!r}. {_suggest(name, self._channels)}")
        return self._channels[name]

    def _empty(self, name: str, count: int) -> Array:
        channel = self._channel(name)
        return np.empty((count, *channel["shape"]), channel["dtype"])


class _Display:
    """Prints an actor's output as it comes, and a bar once it has taken a while. A log gets a line for each tenth."""

    def __init__(self) -> None:
        self._redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._printed = ""
        self._drawn = ""
        self._stage: object = None

    def show(self, item: Json, waited: float) -> None:
        output = item["stdout"]
        if output != self._printed:
            # A long output has its middle cut out, so what is new is found from the end of what was printed.
            tail = self._printed[-200:]
            seen = len(self._printed) if output.startswith(self._printed) else output.rfind(tail) + len(tail)
            self.end()
            print(output[seen:], end="", flush=True)
            self._printed = output
        if waited < _QUIET_SECONDS:
            return
        fraction = item.get("progress") or 0
        filled = round(fraction * _BAR_WIDTH)
        state = f"[{'#' * filled:<{_BAR_WIDTH}}] {int(fraction * 100):3}% {item.get('message') or ''}"
        if item["status"] == "queued":
            state = "waits for its turn in the queue"
        if item.get("suspended"):
            state = f"is suspended: {item['suspended']}"
        if item.get("question"):
            state = f"waits for an answer: {item['question']['text']}"
        line = " ".join(f"{item['name']} {state}".splitlines()).rstrip()
        stage = (int(fraction * 10), item["status"], item.get("suspended"), item.get("question"))
        if self._redraws and line != self._drawn:
            print(f"\r{line:<{len(self._drawn)}}", end="", file=sys.stderr, flush=True)
            self._drawn = line
        elif not self._redraws and stage != self._stage:
            print(line, file=sys.stderr, flush=True)
        self._stage = stage

    def end(self) -> None:
        if self._drawn:
            print(file=sys.stderr, flush=True)
        self._drawn = ""


def _device_path(name: str) -> str:
    return f"/hardware/{quote(name, safe='')}"


def _suggest(name: str, known: Iterable[str]) -> str:
    names = sorted(set(known))
    close = difflib.get_close_matches(str(name), names, 1)
    return f"Did you mean {close[0]!r}?" if close else f"There are: {', '.join(names)}."


def _as_json(array: Array) -> object:
    """JSON has no NaN or infinity, and the agent reads their names."""
    if np.isfinite(array).all():
        return array.tolist()
    named = np.where(np.isnan(array), "NaN", np.where(array > 0, "Infinity", "-Infinity")).astype(object)
    return np.where(np.isfinite(array), array.astype(object), named).tolist()


def _encode(body: object) -> bytes:
    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, range):
            return list(value)
        raise TypeError(f"A {type(value).__name__} cannot be sent. Give numbers, text, lists, arrays or dicts.")

    try:
        return json.dumps(body, default=plain, allow_nan=False).encode()
    except ValueError:
        raise GimletError("An argument is NaN or infinite. Give finite numbers.") from None
