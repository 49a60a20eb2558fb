"""Prints answers as caproto encodes them, one of each type and size, with the numbers that they hold."""

import json

import caproto as ca
import numpy as np

TYPES = {"INT": "int16", "FLOAT": "float32", "ENUM": "uint16", "CHAR": "uint8", "LONG": "int32", "DOUBLE": "float64"}

if __name__ == "__main__":
    random = np.random.default_rng(1)
    answers = []
    for name, dtype in TYPES.items():
        for count in (1, 3, 70_000):
            values = (random.random(count) * 250 - (0 if dtype.startswith("u") else 125)).astype(dtype)
            kind = ca.ChannelType[f"TIME_{name}"]
            alarm = ca.DBR_TYPES[kind](1, count % 4, ca.TimeStamp(count, 500_000_000))
            message = ca.ReadNotifyResponse(values, kind, count, 1, len(answers), metadata=alarm)
            answers.append({"hex": bytes(message).hex(), "severity": count % 4, "values": values.tolist()})
    print(json.dumps(answers))
