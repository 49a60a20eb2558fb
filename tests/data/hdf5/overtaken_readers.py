"""Reads a file with h5py while its writer overtakes the reader, and prints what went wrong.

Each FILE is one state of the same file, oldest first. A reader begins in one, and some or all of its later reads are
answered from later ones. It must list the entries, tell which have ended, and read those just as they finally are.

python overtaken_readers.py FILE...
"""

import io
import json
import random
import sys
from pathlib import Path

import h5py
import numpy as np

# The states come without the hole at their end.
LENGTH = 1 << 30
SUPERBLOCK_BYTES = 96
EARLY_READS = 8
TORN_READERS = 2


class Overtaken(io.RawIOBase):
    """`parts(count, size, at)` says, for the read of that number, how many bytes come from which state."""

    def __init__(self, parts):
        self.parts, self.at, self.count = parts, 0, 0

    def seek(self, offset, whence=io.SEEK_SET):
        self.at = offset + (LENGTH if whence == io.SEEK_END else 0)
        return self.at

    def tell(self):
        return self.at

    def readinto(self, target):
        view, filled = memoryview(target).cast("B"), 0
        for size, state in self.parts(self.count, len(view), self.at):
            view[filled : filled + size] = state[self.at + filled : self.at + filled + size].ljust(size, b"\0")
            filled += size
        self.at, self.count = self.at + filled, self.count + 1
        return filled


def content_of(entry):
    found = {"": repr(dict(entry.attrs))}

    def note(path, node):
        found[path] = (repr(dict(node.attrs)), isinstance(node, h5py.Dataset) and repr(np.asarray(node[()]).tolist()))

    entry.visititems(note)
    return found


def finished_in(source, wanted):
    """The content of those among the `wanted` newest entries that have ended."""
    with h5py.File(source) as file:
        names = [name for name in list(file)[-wanted:] if "end_time" in file[name]]
        return {name: content_of(file[name]) for name in names}


def paused(before, after, reads):
    return lambda count, size, _at: [(size, before if count < reads else after)]


def torn(states, seed):
    choose = random.Random(seed)

    def parts(_count, size, at):
        if at < SUPERBLOCK_BYTES:
            return [(size, states[0])]
        cut = choose.randrange(size + 1)
        return [(cut, choose.choice(states)), (size - cut, choose.choice(states))]

    return parts


states = [Path(path).read_bytes() for path in sys.argv[1:]]
final = finished_in(Overtaken(paused(states[-1], states[-1], 0)), 20)
readers, reads, failures = 0, 0, []
for index, state in enumerate(states[:-1]):
    undisturbed = finished_in(Overtaken(paused(state, state, 0)), 3)
    ways = {f"paused after {count} reads": paused(state, states[index + 1], count) for count in range(1, EARLY_READS)}
    ways["kept open to the end"] = paused(state, states[-1], EARLY_READS)
    ways |= {f"torn {seed}": torn(states[index:], seed) for seed in range(TORN_READERS)}
    for way, parts in ways.items():
        readers += 1
        try:
            seen = finished_in(Overtaken(parts), 3)
            assert all(content == final[name] for name, content in seen.items()), "a finished scan differs"
            assert way.startswith("paused") or seen == undisturbed, "the entries changed under the reader"
            reads += len(seen)
        except Exception as error:  # noqa: BLE001
            failures.append(f"state {index}, {way}: {error!r}")
print(json.dumps({"readers": readers, "reads": reads, "failures": failures}))
