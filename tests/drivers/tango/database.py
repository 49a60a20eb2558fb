"""Tango's database, in memory, on a port of 127.0.0.1. It ends when its input does."""

import os
import sys
import threading

from loopback import answer_the_test, answers, keep_on_loopback

port = sys.argv[1]
keep_on_loopback(port)
os.environ["PYTANGO_DATABASE_NAME"] = ":memory:"

from databaseds import database


def run_and_announce(*args, post_init_callback, **more):
    """It must not ping itself to find out: a client that starts beside a server can crash it, or take its endpoint."""

    def announce():
        post_init_callback()
        threading.Thread(target=answer_the_test, args=[{}], daemon=True).start()
        print("up", file=answers)

    run(*args, post_init_callback=announce, **more)


run, database.run = database.run, run_and_announce
database.main(["--host", "127.0.0.1", "--port", port, "2"])
