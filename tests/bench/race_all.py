"""Runs each writer on one work of race.py, and prints their median figures as JSON.

python race_all.py WORK ROUNDS blisswriter 'gimlet writer --redis {redis}' ...
"""

import json
import statistics
import sys

import numpy as np

from race import BLISSWRITER, WORK, measure

work, rounds, *commands = sys.argv[1:]
commands = [BLISSWRITER if command == "blisswriter" else command for command in commands]
backlog = (1, 1, 1, lambda: np.tile(WORK["frames"][3](), (5, 1, 1)))
scans, count, step, make = backlog if work == "backlog" else WORK[work]
channels = {f"c{i}": make() for i in range(count)}
# The writers take turns, so that a slow spell of the machine falls on all of them.
results = [[measure(command, scans, channels, step) for command in commands] for _ in range(int(rounds))]
medians = [map(statistics.median, zip(*runs)) for runs in zip(*results)]
print(json.dumps([dict(zip(["seconds", "bytes", "peak_mb"], figures)) for figures in medians]))
