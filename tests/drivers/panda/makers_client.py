"""The makers' client. drive PORT DATA_PORT: runs a table on a box. read FILE: parses a recording. Both print JSON."""

import json
import socket
import sys
from pathlib import Path

from pandablocks.commands import Arm, Get, GetBlockInfo, Put
from pandablocks.connections import ControlConnection, DataConnection
from pandablocks.responses import EndData, FrameData, ReadyData


def run_of(events):
    columns = {}
    for event in events:
        if isinstance(event, FrameData):
            for name in event.column_names:
                columns.setdefault(" ".join(name.rsplit(".", 1)), []).extend(map(str, event.data[name].tolist()))
        if isinstance(event, EndData):
            return {"columns": columns, "samples": event.samples, "reason": event.reason.value}


def read(path):
    connection = DataConnection()
    connection.connect(scaled=True)
    return run_of(connection.receive_bytes(Path(path).read_bytes()))


def drive(port, data_port):
    control, data = (socket.create_connection(("127.0.0.1", int(one)), 60) for one in (port, data_port))
    commands, stream = ControlConnection(), DataConnection()

    def ask(command):
        control.sendall(commands.send(command))
        while True:
            control.sendall(commands.receive_bytes(control.recv(4096)))
            for _, response in commands.responses():
                if isinstance(response, Exception):
                    raise response
                return response

    def events():
        while received := data.recv(4096):
            yield from stream.receive_bytes(received)

    data.sendall(stream.connect(scaled=True))
    incoming = events()
    assert isinstance(next(incoming), ReadyData)
    table = [str(3 | 1 << 20), "0", "250000", "125000"]
    for field, value in {
        "PCAP.ENABLE": "SEQ1.ACTIVE",
        "PCAP.GATE": "SEQ1.OUTA",
        "PCAP.TRIG": "SEQ1.OUTA",
        "PCAP.TRIG_EDGE": "Falling",
        "PCAP.TS_START.CAPTURE": "Value",
        "INENC1.VAL.CAPTURE": "Mean",
        "INENC1.VAL.SCALE": "0.5",
        "SEQ1.REPEATS": "1",
        "SEQ1.TABLE": table,
    }.items():
        ask(Put(field, value))
    assert ask(Get("SEQ1.TABLE")) == table
    assert ask(GetBlockInfo(skip_description=True))["SEQ"].number == 2
    ask(Arm())
    ask(Put("SEQ1.ENABLE", "ONE"))
    return run_of(incoming)


print(json.dumps({"drive": drive, "read": read}[sys.argv[1]](*sys.argv[2:])))
