"""Functions for workers, which must be importable by name."""

import os
import time

from rtdetect import InputError


def square(item):
    if item == "bad":
        raise InputError("bad input")
    if item == "unreadable":
        raise PermissionError(13, "Permission denied", "x.edf")
    if item == "fatal":
        os._exit(1)
    if item == "endless":
        time.sleep(600)
    time.sleep(0.2 * (item == 0))
    return item * item


def touch(path):
    time.sleep(0.5 * (path.name == "0"))
    path.touch()
