"""`rtdetect detect` as users run it: on a day's recording, on a minute's, and on a folder."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from .common import Row, brief, edf, measure

_MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True, verbose='error').filter(1, 40, verbose='error')"
_FEATURES = "import numpy, rtdetect; rtdetect.FeatureStream(256, 19).push(numpy.ones((2560, 19)))"
_DETECT = ("-m", "rtdetect", "detect")
_ROUNDS = 3


def _medians(*commands: tuple[object, ...]) -> np.ndarray:
    """For each command, its seconds and its peak MB."""
    return np.median([[measure(*command) for command in commands] for _ in range(_ROUNDS)], axis=0)


def day(folder: Path) -> Iterator[Row]:
    measure(*_DETECT, edf(folder, 1 / 60))
    for hours in (4, 24):
        ours, theirs = _medians((*_DETECT, edf(folder, hours)), ("-c", _MNE, edf(folder, hours)))
        yield Row(
            f"detect on a {hours} h EDF",
            f"{brief(ours[0])}, {ours[1]:.0f} MB",
            f"MNE, read and band-pass: {brief(theirs[0])}, {theirs[1]:.0f} MB",
            f"{ours[0] / theirs[0]:.2f}x its time",
        )


def first(folder: Path) -> Iterator[Row]:
    """As after an install: each run has an empty cache of kernels."""
    commands = {"the first detect": (*_DETECT, edf(folder, 1 / 60)), "the first FeatureStream": ("-c", _FEATURES)}
    for work, command in commands.items():
        with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            cold, warm = (measure(*command)[0] for _ in range(2))
        yield Row(work, brief(cold), f"the second: {brief(warm)}")


def start(folder: Path) -> Iterator[Row]:
    minute = edf(folder, 1 / 60)
    measure(*_DETECT, minute)
    usage, detect = _medians(("-m", "rtdetect", "--help"), (*_DETECT, minute))
    yield Row("rtdetect --help", brief(usage[0]))
    yield Row("detect on a one-minute EDF", f"{brief(detect[0])}, {detect[1]:.0f} MB")


def jobs(folder: Path) -> Iterator[Row]:
    archive = folder / "archive"
    archive.mkdir()
    for i in range(6):
        os.link(edf(folder, 4), archive / f"{i}.edf")
    one, two = _medians((*_DETECT, archive), (*_DETECT, archive, "--jobs", 2))[:, 0]
    yield Row("detect --jobs 2 on 6 files of 4 h", brief(two), f"one job: {brief(one)}", f"{one / two:.2f}x faster")
