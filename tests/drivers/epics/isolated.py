"""Runs a server in a network namespace of its own, since PV Access binds UDP ports on every interface.

python isolated.py tcp:PORT,udp:PORT[:INNER],... SCRIPT [ARGUMENT...]

Those ports of the host's 127.0.0.1 are relayed to the same, or to INNER, within. The script calls `obey` when it is up.
"""

import contextlib
import ctypes
import fcntl
import json
import os
import runpy
import socket
import struct
import sys
import threading
from pathlib import Path

NEW_USERS, NEW_NETWORK = 0x10000000, 0x40000000
SET_FLAGS, UP = 0x8914, 0x41
LOOPBACK = "127.0.0.1"

doors = []


def in_thread(function, *arguments):
    threading.Thread(target=function, args=arguments, daemon=True).start()


def pump(source, sink):
    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 18):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def relay_stream(door, port):
    while True:
        outer, _ = door.accept()
        inner = socket.create_connection((LOOPBACK, port))
        in_thread(pump, outer, inner)
        in_thread(pump, inner, outer)


def relay_datagrams(door, port):
    def send_back(inner, client):
        while True:
            door.sendto(inner.recv(1 << 16), client)

    inners = {}
    while True:
        data, client = door.recvfrom(1 << 16)
        if client not in inners:
            # A search may name the port for its answer, so the client has the same one within.
            inners[client] = socket.socket(type=socket.SOCK_DGRAM)
            inners[client].bind(client)
            in_thread(send_back, inners[client], client)
        inners[client].sendto(data, (LOOPBACK, port))


def obey(orders):
    """Prints "ready". Then each line of input is a JSON list, of an order and its arguments, and gets one of JSON."""
    for door, port in doors:
        if door.type == socket.SOCK_STREAM:
            door.listen()
        in_thread(relay_stream if door.type == socket.SOCK_STREAM else relay_datagrams, door, port)
    print("ready", file=answers)
    for line in sys.stdin:
        order, *arguments = json.loads(line)
        print(json.dumps(orders[order](*arguments)), file=answers)
    os._exit(0)


def leave_the_network():
    user, group = os.getuid(), os.getgid()
    if ctypes.CDLL(None, use_errno=True).unshare(NEW_NETWORK | (NEW_USERS if user else 0)):
        raise OSError(ctypes.get_errno(), "No network namespace can be made")
    if user:
        for name, text in {"setgroups": "deny", "uid_map": f"0 {user} 1", "gid_map": f"0 {group} 1"}.items():
            Path("/proc/self", name).write_text(text)
    with socket.socket() as control:
        fcntl.ioctl(control, SET_FLAGS, struct.pack("16sH22x", b"lo", UP))


if __name__ == "__main__":
    # The server's own chatter must not get among the answers.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for kind, *ports in (each.split(":") for each in sys.argv[1].split(",")):
        outside = socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
        outside.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == "tcp")
        outside.bind((LOOPBACK, int(ports[0])))
        doors.append((outside, int(ports[-1])))
    leave_the_network()
    sys.modules["isolated"] = sys.modules["__main__"]
    sys.argv = sys.argv[2:]
    runpy.run_path(sys.argv[0], run_name="__main__")
