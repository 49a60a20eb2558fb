"""Starts and ends a real Beacon and a real BLISS session, as each line of its input says, until that input ends.

python supervise.py BLISS_PYTHON BLISSWRITER_FOLDER FOLDER

It prints its ports as JSON, and then for each line `null`, or the log of what did not start.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

from stack import free_port, redis_modules, redis_server, running, wait_for

HERE = Path(__file__).resolve().parent
python, blisswriter, folder = (Path(argument) for argument in sys.argv[1:])
ports = {name: free_port() for name in ("beacon", "homepage", "settings", "data", "rest")}
started = {"beacon": contextlib.ExitStack(), "session": contextlib.ExitStack()}


def lay_out():
    """The config, and a Redis with its modules where Beacon looks for them."""
    shutil.copytree(HERE / "config", folder / "config")
    for path in (folder / "config").rglob("*.yml"):
        path.write_text(path.read_text().replace("$FOLDER", str(folder)).replace("$PORT", str(ports["rest"])))
    for name in ("bin", "lib", "config/sessions/scripts"):
        (folder / name).mkdir()
    shutil.copy(HERE.parents[3] / "docs/examples/hardware/gimlet_bliss.py", folder / "config/sessions/scripts")
    for name, module in zip(("librejson.so", "redisearch.so"), redis_modules(), strict=True):
        (folder / "lib" / name).symlink_to(module)
    server = folder / "bin/redis-server"
    server.write_text(f'#!/bin/sh\nexec "{redis_server()}" "$@" --bind 127.0.0.1\n')
    server.chmod(0o755)


def serves():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with contextlib.suppress(OSError), direct.open(f"http://127.0.0.1:{ports['rest']}/api/object", timeout=10):
        return True


def start(what, *options):
    log = folder / f"{what}.log"
    if what == "beacon":
        options += ("--db-path", folder / "config", "--port", ports["beacon"], "--homepage-port", ports["homepage"])
        options += ("--redis-port", ports["settings"], "--redis-socket", folder / "settings.sock")
        options += ("--redis-data-port", ports["data"], "--redis-data-socket", folder / "data.sock")
        options += ("--log-server-port", 0, "--log-viewer-port", 0)
    else:
        options += ("-s", "demo", "--server")
    environment = {
        "PATH": f"{folder / 'bin'}:{python.parent}:{os.defpath}",
        "PYTHONPATH": blisswriter,
        "PYTHONUNBUFFERED": "1",
        "PYTHONWARNINGS": "ignore",
        "BEACON_HOST": f"127.0.0.1:{ports['beacon']}",
        **dict.fromkeys(("HOME", "TMPDIR", "CONDA_PREFIX"), folder),
    }
    command = [python, HERE / "launch.py", what, *map(str, options)]
    with log.open("w") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        process = started[what].enter_context(running(command, env=environment, cwd=folder, **streams))
    ready = serves if what == "session" else lambda: "Web server ready" in log.read_text()
    with contextlib.suppress(TimeoutError):
        wait_for(lambda: process.poll() is not None or ready(), what, 240, 0.2)
    return None if ready() else log.read_text()[-4000:]


lay_out()
print(json.dumps(ports))
with started["beacon"], started["session"]:
    for line in sys.stdin:
        order, what, *options = line.split()
        print(json.dumps(start(what, *options) if order == "start" else started[what].close()))
