"""A python-socketio client that is steered by lines of JSON, and answers each with one.

{"connect": [namespace, ...], "token": ..., "transports": ...} | {"call": event, "namespace": ..., "data": ...} |
{"events": true}, which gives what has been heard so far and whether it is still connected.
"""

import json
import sys

import socketio

client, heard = None, []


def connect(request):
    global client
    if client:
        client.disconnect()
    heard.clear()
    client = socketio.Client(reconnection=False)
    for namespace in request["connect"]:
        client.on("*", lambda event, data=None, where=namespace: heard.append([where, event, data]), namespace)
        client.on("connect_error", lambda data, where=namespace: heard.append([where, "refused", data]), namespace)
    try:
        url = f"{sys.argv[1]}?token={request.get('token', '')}"
        client.connect(url, namespaces=request["connect"], transports=request.get("transports"), wait_timeout=30)
    except socketio.exceptions.ConnectionError:
        return {"refused": [data["message"] for _, event, data in heard if event == "refused"]}
    return {"transport": client.transport()}


for line in sys.stdin:
    request = json.loads(line)
    if "connect" in request:
        answer = connect(request)
    elif "call" in request:
        answer = client.call(request["call"], request.get("data"), request["namespace"], timeout=30)
    else:
        answer = {"heard": heard, "connected": bool(client.namespaces)}
    print(json.dumps(answer))
if client:
    client.disconnect()
