"""`rtdetect detect` as users run it: on a day's recording, on a minute's, and on a folder."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .common import Row, brief, edf, measure

_MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True, verbose='error').filter(1, 40, verbose='error')"
_DETECT = ("-m", "rtdetect", "detect")
_ROUNDS = 3


def _medians(*commands: tuple[object, ...]) -> np.ndarray:
    """For each command, its seconds and its peak MB."""
    return np.median([[measure(*command) for command in commands] for _ in range(_ROUNDS)], axis=0)


def day(folder: Path) -> Iterator[Row]:
    long, short = edf(folder, 24), edf(folder, 2.4)
    measure(*_DETECT, short)
    ours, theirs, tenth = _medians((*_DETECT, long), ("-c", _MNE, long), (*_DETECT, short))
    yield Row(
        "detect on a 24 h EDF",
        f"{brief(ours[0])}, {ours[1]:.0f} MB",
        f"MNE, read and band-pass: {brief(theirs[0])}, {theirs[1]:.0f} MB",
        f"{ours[0] / theirs[0]:.2f}x its time",
    )
    yield Row("detect on a 2.4 h EDF", f"{brief(tenth[0])}, {tenth[1]:.0f} MB")


def start(folder: Path) -> Iterator[Row]:
    minute = edf(folder, 1 / 60)
    measure(*_DETECT, minute)
    usage, detect = _medians(("-m", "rtdetect", "--help"), (*_DETECT, minute))
    yield Row("rtdetect --help", brief(usage[0]))
    yield Row("detect on a one-minute EDF", f"{brief(detect[0])}, {detect[1]:.0f} MB")


def jobs(folder: Path) -> Iterator[Row]:
    archive = folder / "archive"
    archive.mkdir()
    for i in range(16):
        os.link(edf(folder, 2.4), archive / f"{i}.edf")
    one, two = _medians((*_DETECT, archive), (*_DETECT, archive, "--jobs", 2))[:, 0]
    yield Row("detect --jobs 2 on 16 files of 2.4 h", brief(two), f"one job: {brief(one)}", f"{one / two:.2f}x faster")
