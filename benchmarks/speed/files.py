"""`rtdetect detect` as users run it: on a day's recording, on a minute's, and on a folder."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from rtdetect.base.arrays import Floats

from .common import DETECT, Row, edf, in_turns, measure, ranged, share

_MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True, verbose='error').filter(1, 40, verbose='error')"
_FEATURES = "import numpy, rtdetect; rtdetect.FeatureStream(256, 19).push(numpy.ones((2560, 19)))"
_ROUNDS = 3


def _cost(seconds: Floats, megabytes: Floats) -> str:
    return f"{ranged(seconds, ' s')}, {np.median(megabytes):.0f} MB"


def day(folder: Path) -> Iterator[Row]:
    measure(*DETECT, edf(folder, 4))
    for hours in (4, 24):
        ours, theirs = in_turns((*DETECT, edf(folder, hours)), ("-c", _MNE, edf(folder, hours)))
        peer = f"MNE, read and band-pass: {_cost(*theirs)}"
        yield Row(f"detect on a {hours} h EDF", _cost(*ours), peer, share(ours[0], theirs[0]))


def first(folder: Path) -> Iterator[Row]:
    """As after an install: each run has an empty cache of kernels."""
    commands = {"the first detect": (*DETECT, edf(folder, 1 / 60)), "the first FeatureStream": ("-c", _FEATURES)}
    for work, command in commands.items():
        cold, warm = np.transpose([_cold_and_warm(command) for _ in range(_ROUNDS)])
        yield Row(work, ranged(cold, " s"), f"the second: {ranged(warm, ' s')}", share(cold, warm))


def _cold_and_warm(command: tuple[object, ...]) -> list[float]:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return [measure(*command)[0] for _ in range(2)]


def start(folder: Path) -> Iterator[Row]:
    minute = edf(folder, 1 / 60)
    measure(*DETECT, minute)
    usage, detect = in_turns(("-m", "rtdetect", "--help"), (*DETECT, minute))
    yield Row("rtdetect --help", _cost(*usage))
    yield Row("detect on a one-minute EDF", _cost(*detect))


def jobs(folder: Path) -> Iterator[Row]:
    archive = folder / "archive"
    archive.mkdir()
    for i in range(6):
        os.link(edf(folder, 4), archive / f"{i}.edf")
    one, two = in_turns((*DETECT, archive), (*DETECT, archive, "--jobs", 2))[:, 0]
    yield Row("detect --jobs 2 on 6 files of 4 h", ranged(two, " s"), f"one job: {ranged(one, ' s')}", share(two, one))
