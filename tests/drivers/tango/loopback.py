"""What the Tango servers of the tests share. Importing it keeps their chatter out of the lines that a test reads."""

import json
import os
import sys
import traceback

answers = os.fdopen(os.dup(1), "w", buffering=1)
os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def keep_on_loopback(database_port):
    os.environ["TANGO_HOST"] = f"127.0.0.1:{database_port}"
    # This also keeps the sockets for events there.
    os.environ["ORBendPoint"] = "giop:tcp:127.0.0.1:"


def answer_the_test(names):
    """Runs each line of input as Python, and prints its value as JSON. Ends the process with the input."""
    for line in sys.stdin:
        try:
            try:
                code = compile(line, "test", "eval")
            except SyntaxError:
                code = compile(line, "test", "exec")
            print(json.dumps({"value": eval(code, names)}, default=lambda item: item.tolist()), file=answers)
        except Exception:  # noqa: BLE001
            print(json.dumps({"error": traceback.format_exc()}), file=answers)
    os._exit(0)
