"""A week of EEG in hourly files: do they give the events of one file, in flat memory and linear time?"""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.outputs.edf.head import SignalHead, file_head
from rtdetect.simulator.generate import generate

from .common import DETECT, RATE, Row, brief, measure

HOURS, HOUR, NOTE_BYTES = 168, 3600, 20
GAPS_S = (0, 0, 0, 0, 7, 300, 5000)
START = datetime(2026, 3, 2, 8)
SIGNALS = [SignalHead(label, "uV", (-3200, 3200, -32000, 32000), RATE) for label in TEN_TWENTY]


def records(samples):
    """The bytes of each second."""
    digital = np.rint(samples * 10).clip(-32000, 32000).astype("<i2").reshape(-1, RATE, len(SIGNALS))
    return np.ascontiguousarray(digital.transpose(0, 2, 1)).view(np.uint8).reshape(len(digital), -1)


def stamped(hour, onset):
    stamps = b"".join((b"+%d\x14\x14" % (onset + second)).ljust(NOTE_BYTES, b"\0") for second in range(HOUR))
    return np.hstack([hour, np.frombuffer(stamps, np.uint8).reshape(HOUR, -1)]).tobytes()


def write(folder, hours):
    """Hourly files, of which every fifth ends in a seizure, and the same as one EDF+D file."""
    brief = generate("seizure", 300, 1)
    seizure, cut = records(brief.read()), int(brief.annotations[0].onset) + 15
    usual, random, onset = records(generate("seizure", 4000, 5).read(0, 1200)), np.random.default_rng(0), 0
    (folder / "anna").mkdir()
    with (folder / "whole.edf").open("wb") as whole:
        whole.write(file_head(SIGNALS, 2, NOTE_BYTES, START, hours * HOUR, Decimal(1), continuous=False))
        for number in range(hours):
            hour = np.vstack([usual] * 3)
            if number % 5 == 1:
                hour[-cut:] = seizure[:cut]
            elif number % 5 == 2:
                hour[: len(seizure) - cut] = seizure[cut:]
            head = file_head(SIGNALS, 2, NOTE_BYTES, START + timedelta(seconds=onset), HOUR, Decimal(1))
            (folder / "anna" / f"h{number + 1}.edf").write_bytes(head + stamped(hour, 0))
            whole.write(stamped(hour, onset))
            onset += HOUR + (0 if number % 5 == 1 else int(random.choice(GAPS_S)))


def _detect(printed: Path, *arguments: object) -> tuple[float, str, list[object]]:
    """The seconds, those and the memory in words, and the events."""
    seconds, megabytes = measure(*DETECT, "--json", *arguments, out=printed)
    events = [json.loads(line) | {"source": None} for line in printed.read_text().splitlines()]
    return seconds, f"{brief(seconds)}, {megabytes:.0f} MB", events


def week(parent: Path) -> Iterator[Row]:
    with TemporaryDirectory(dir=parent) as name:
        folder, printed = Path(name), Path(name, "events.json")
        write(folder, HOURS)
        files = [folder / "anna" / f"h{number + 1}.edf" for number in range(HOURS)]
        _detect(printed, files[0])  # compiles the kernels
        day, joined = (_detect(printed, "--join", *files[:hours]) for hours in (24, HOURS))
        whole = _detect(printed, folder / "whole.edf")
    if joined[2] != whole[2]:
        raise RuntimeError("the joined files do not give the events of one file")
    work = f"detect --join on {HOURS} hourly files"
    yield Row(work, joined[1], f"on 24 of them: {day[1]}", f"{joined[0] / day[0]:.1f}x its time")
    yield Row(
        "the same", joined[1], f"one file with the same events: {whole[1]}", f"{joined[0] / whole[0]:.2f}x its time"
    )
