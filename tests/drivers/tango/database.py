"""Tango's database, in memory, on a port of 127.0.0.1. It ends when its input does."""

import os
import sys
import threading

from loopback import announce_when_up, keep_on_loopback

port = sys.argv[1]
keep_on_loopback(port)
os.environ["PYTANGO_DATABASE_NAME"] = ":memory:"

from databaseds.database import main


def watch():
    announce_when_up(f"tango://127.0.0.1:{port}/sys/database/2")
    sys.stdin.read()
    os._exit(0)


threading.Thread(target=watch, daemon=True).start()
main(["--host", "127.0.0.1", "--port", port, "2"])
