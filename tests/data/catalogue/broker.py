"""A STOMP broker on loopback, which reads frames with pyicat-plus's STOMP library and messages with its own parser.

It prints its port, and refuses connections until it is given a mode on standard input: `accept` gives receipts,
`silent` gives none, `hangup` closes the connection, and `refuse` answers with an error. It confirms each mode, and
prints each message that it is sent as one line of JSON. Given a certificate, its key, a name and a password, it demands
TLS and that login.
"""

import json
import socket
import ssl
import sys
import threading
import warnings

from pyicat_plus._icat_messaging.deserializers.xml import deserialize_message
from pyicat_plus._icat_messaging.serializers.dataset import serialize_dataset_message
from pyicat_plus._icat_messaging.serializers.investigation import serialize_investigation_message
from stompest.protocol import StompFrame, StompParser

state = {"mode": None}
certificate, key, *login = sys.argv[1:] or [None, None]


def read(body):
    kind, data = deserialize_message(body)
    if kind == "dataset":
        data["parameter"] = {item["name"]: item["value"] for item in data["parameter"]}
    return kind, data


def as_pyicat_would_send(kind, data):
    """The message that pyicat-plus makes of the same facts, once they have passed its strict validation."""
    if kind == "investigation":
        return serialize_investigation_message(data["instrument"], data["experiment"], data["startDate"], strict=True)
    where = (data["instrument"], data["investigation"], data["name"], data["location"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return serialize_dataset_message(*where, metadata=data["parameter"], strict=True)


def report(frame):
    try:
        kind, data = read(frame.body)
        found = {"kind": kind, "data": data, "theirs": read(as_pyicat_would_send(kind, data))[1]}
    except Exception as error:  # noqa: BLE001
        found = {"error": repr(error)}
    print(json.dumps({"mode": state["mode"], "headers": dict(frame.headers), **found}), flush=True)


def serve(connection):
    parser = StompParser("1.1")
    if certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        connection = context.wrap_socket(connection, server_side=True)

    def answer(command, headers):
        connection.sendall(bytes(StompFrame(command, headers, version="1.1")))

    with connection:
        while data := connection.recv(65536):
            parser.add(data)
            while parser.canRead():
                frame, mode = parser.get(), state["mode"]
                if frame.command == "CONNECT":
                    assert "1.1" in frame.headers["accept-version"]
                    given = [frame.headers.get(name) for name in ("login", "passcode")]
                    if login and given != login:
                        answer("ERROR", {"message": f"No such login as {given}"})
                        return
                    answer("CONNECTED", {"version": "1.1"})
                    continue
                if frame.command == "SEND":
                    report(frame)
                if mode == "accept":
                    answer("RECEIPT", {"receipt-id": frame.headers["receipt"]})
                elif mode == "refuse":
                    answer("ERROR", {"message": "The queue is full"})
                elif mode == "hangup":
                    return


def accept(server):
    while True:
        threading.Thread(target=serve, args=(server.accept()[0],), daemon=True).start()


threading.excepthook = lambda args: None if issubclass(args.exc_type, OSError) else sys.excepthook(*args[:3])
listener = socket.socket()
listener.bind(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
for line in sys.stdin:
    first = state["mode"] is None
    state["mode"] = line.strip()
    print(json.dumps({"now": state["mode"]}), flush=True)
    if first:
        listener.listen()
        threading.Thread(target=accept, args=(listener,), daemon=True).start()
