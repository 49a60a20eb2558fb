"""Runs one Ewoks workflow for the agent.

The argument is its niceness. The call is one line of JSON on the input.
The log goes to the error stream, and why it failed to the output.
"""

import importlib
import importlib.util
import json
import logging
import os
import signal
import sys
import traceback
from contextlib import suppress


def give_way(nice: int) -> None:
    """Scans come first: for the processors, and when memory runs out."""
    os.nice(nice)
    # Where the kernel shares the processors out by session, it ignores a process's own niceness.
    for name, value in (("autogroup", str(nice)), ("oom_score_adj", "1000")):
        with suppress(OSError), open(f"/proc/self/{name}", "w") as file:
            file.write(value)


def end_with_input() -> None:
    """Kills the whole process group when the agent has gone. A thread could not, while a library holds the GIL."""
    if os.fork() == 0:
        os.read(0, 1)
        os.killpg(0, signal.SIGKILL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def main() -> int:
    give_way(int(sys.argv[1]))
    call = json.loads(sys.stdin.buffer.readline())
    end_with_input()
    with os.fdopen(os.dup(1), "w") as reason:
        os.dup2(2, 1)
        logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(name)s: %(message)s")
        if not importlib.util.find_spec("ewoks"):
            reason.write(f"{sys.executable} has no Ewoks. Install it with: {sys.executable} -m pip install ewoks")
            return 1
        try:
            # Without a call, `gimlet check` only asks whether Ewoks is there.
            if call:
                importlib.import_module("ewoks").execute_graph(call["graph"], inputs=call["inputs"], outputs=[])
        except Exception as error:  # noqa: BLE001 - a task may raise anything
            traceback.print_exc()
            cause: BaseException = error
            while cause.__cause__:
                cause = cause.__cause__
            reason.write(f"{type(cause).__name__}: {cause}"[:1000])
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
