"""BLISS's own axis server, for the mockup axes sx and sy: bliss_axes.py DATABASE_PORT PYTHON BEACON_PORT."""

import _thread
import os
import sys

if os.path.abspath(sys.executable) != os.path.abspath(sys.argv[2]):
    os.execv(sys.argv[2], [sys.argv[2], "-W", "ignore", *sys.argv])

from loopback import answers, keep_on_loopback

keep_on_loopback(sys.argv[1])
os.environ["BEACON_HOST"] = f"127.0.0.1:{sys.argv[3]}"
# A true thread, so it is started before BLISS brings gevent in.
_thread.start_new_thread(lambda: (sys.stdin.read(), os._exit(0)), ())

import tango.server
from bliss.tango.servers import axis_ds

run = tango.server.run
tango.server.run = lambda *args, **more: run(*args, post_init_callback=lambda: print("up", file=answers), **more)
axis_ds.get_server_axis_names = lambda instance_name=None: ["sx", "sy"]
sys.argv = ["BlissAxisManager", "demo"]
axis_ds.register_server()
axis = axis_ds.get_axis("sx")
axis.sync_hard()
axis.controller._set_home_pos(axis, 1)
axis_ds.main()
