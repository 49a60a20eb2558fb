"""Runs an empty Redis on loopback until its input ends. Each line of input restarts it, without its data.

python redis_server.py [--no-modules] [redis-server's own options]
"""

import socket
import subprocess
import sys
import tempfile

from stack import free_port, loading_modules, redis_server, running, wait_for

options = [option for option in sys.argv[1:] if option != "--no-modules"]
if "--no-modules" not in sys.argv:
    options += loading_modules()
port = free_port()


def listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


with tempfile.TemporaryDirectory() as folder:
    command = [redis_server(), "--bind", "127.0.0.1", "--port", str(port)]
    while True:
        with running([*command, "--save", "", "--dir", folder, *options], stdout=subprocess.DEVNULL):
            wait_for(listening, "Redis")
            print(port)
            if not sys.stdin.readline():
                break
