"""Sends a comment, an error and a piece of information with pyicat-plus, or else a file, for comparison."""

import sys

from pyicat_plus.client.main import IcatClient

url, token, *files = sys.argv[1:]
client = IcatClient(elogbook_url=url, elogbook_token=token, elogbook_timeout=60, beamline="id00", proposal="hg123")
for file in files:
    client.send_binary_file(file)
for kind in () if files else ("comment", "error", "info"):
    client.send_message("words", msg_type=kind)
