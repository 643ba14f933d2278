"""Run under mpirun by test_winding_ranks.py: a case, a folder, and the time step to stop at."""

import signal
import sys
from contextlib import suppress
from itertools import count
from unittest import mock

import polarcell

path, folder, stop = sys.argv[1:]
looks = count()


def received():
    return signal.SIGTERM if next(looks) == int(stop) else 0


with mock.patch("polarcell.runtime.interrupts.received", received), suppress(RuntimeWarning):
    polarcell.run(path, folder, report=False, resume=True)
