"""Runs a command on a terminal of its own, and does what a person at that terminal would.

python terminal.py FOLDER COMMAND...

It prints the command's process id, and then answers each line: `ctrl-s`, and `close` with the exit code.
"""

import os
import pty
import select
import signal
import sys

pid, terminal = pty.fork()
if pid == 0:
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    os.chdir(sys.argv[1])
    os.execvp(sys.argv[2], sys.argv[2:])
print(pid)

while True:
    if terminal in select.select([terminal, sys.stdin], [], [])[0]:
        os.read(terminal, 65536)
        continue
    order = sys.stdin.readline().strip()
    if order == "ctrl-s":
        os.write(terminal, b"\x13")
        print("stopped")
        continue
    if order != "close":
        os.kill(pid, signal.SIGKILL)
    os.close(terminal)
    print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    break
