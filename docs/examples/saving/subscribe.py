"""Prints the points of each new scan, from outside Gimlet. It needs Python's standard library alone.

GIMLET_TOKEN=... python subscribe.py http://127.0.0.1:8080 diode1
"""

import json
import os
import sys
import urllib.parse
import urllib.request

url, channel = sys.argv[1:]


def subscribe(path, **query):
    headers = {"Authorization": f"Bearer {os.environ['GIMLET_TOKEN']}"}
    address = f"{url}/api{path}?{urllib.parse.urlencode(query)}"
    answer = urllib.request.urlopen(urllib.request.Request(address, headers=headers))
    return (json.loads(line) for line in answer if line.strip())


news = subscribe("/scans/events")
print("listening", flush=True)
for item in news:
    scan = item["scan"]
    if item["type"] == "new_scan" and any(
        known["name"] == channel for known in scan["channels"]
    ):
        for event in subscribe(f"/scans/events/{scan['scanid']}", channels=channel):
            for value in event["data"] if event["type"] == "new_data" else []:
                print(scan["entry"], value, flush=True)
