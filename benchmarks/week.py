"""A week of EEG in hourly files: do they give the events of one file, in flat memory and linear time?

`python benchmarks/week.py` writes 1.7 GB a day to a temporary folder. It needs Linux or macOS.
"""

import argparse
import json
import os
import subprocess
import sys
from datetime import datetime, timedelta
from decimal import Decimal
from multiprocessing import Process
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import numpy as np

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.outputs.edf.head import SignalHead, file_head
from rtdetect.simulator.generate import generate

RATE, HOUR, NOTE_BYTES = 256, 3600, 20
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


def detect(what, *arguments):
    with TemporaryFile() as out:
        process = subprocess.Popen([sys.executable, "-m", "rtdetect", "detect", "--json", *arguments], stdout=out)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            sys.exit(f"detect failed on {what}")
        out.seek(0)
        events = [json.loads(line) | {"source": None} for line in out]
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    alarms = sum(event.get("state") == "ictal" for event in events)
    print(f"{what:<12} {usage.ru_utime + usage.ru_stime:6.1f} s of CPU  {peak:4.0f} MB  {alarms} alarms", flush=True)
    return events


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=168)
    hours = parser.parse_args().hours
    with TemporaryDirectory(prefix="rtdetect-") as name:
        folder = Path(name)
        # In another process, since a child's peak memory counts its parent's.
        writer = Process(target=write, args=(folder, hours))
        writer.start()
        writer.join()
        files = [folder / "anna" / f"h{number + 1}.edf" for number in range(hours)]
        detect("warming up", files[0])
        detect(f"{min(hours, 24)} files", "--join", *files[:24])
        same = detect(f"{hours} files", "--join", *files) == detect("one file", folder / "whole.edf")
    print("the events are the same" if same else "THE EVENTS DIFFER")
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(main())
