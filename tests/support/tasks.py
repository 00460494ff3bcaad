"""Tasks that other processes can import."""

import os
import signal
import time
from pathlib import Path

from mbsv import InputError


def square_and_pid(number):
    time.sleep(0.01 * (number % 3))
    return number**2, os.getpid()


def refuse_three(number):
    if number == 3:
        raise InputError("three is wrong")
    return number


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def hang(folder, _):
    Path(folder, str(os.getpid())).touch()
    time.sleep(60)


def logged_starts(log, alignments, region):
    with Path(log).open("a") as out:
        out.write(f"{region.start}\n")
    return region, alignments.fetch(region).start
