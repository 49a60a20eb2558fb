"""Runs the real blisswriter 3 on a Redis until its input ends."""

import sys

from race import BLISSWRITER
from stack import writer

with writer(BLISSWRITER, sys.argv[1]):
    print("following")
    sys.stdin.read()
