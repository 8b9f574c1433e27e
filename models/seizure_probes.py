"""A finished seizure model on generated signals whose right answer is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtdetect import Detector, Model, Recording, StateEvent, open_recording
from rtdetect.simulator.faults import parse_fault, spoil
from rtdetect.simulator.generate import generate

SEEDS = range(5)
_PARTS_OF_THE_CAP = ("T7", "Fp2+F8+T8+P8+C4", "all")
_ABSENCE = {"Fp": 0.7, "F7": 0.55, "F8": 0.55, "F": 1.0, "C": 0.7, "T": 0.3, "P7": 0.2, "P8": 0.2, "P": 0.4, "O": 0.15}


def probes(model: Model) -> Iterator[tuple[str, int, int]]:
    """What the signal is, how many runs of it there are, and in how many of them there is an alarm."""
    calm = [replace(generate("seizure", 600, seed), length=60 * 256) for seed in SEEDS]
    fits = [generate("seizure", 90, seed) for seed in SEEDS]
    sets: dict[str, list[tuple[Recording, str]]] = {
        "`random`": [(generate("random", 120, seed), "") for seed in SEEDS],
        **{
            f"background with `--fault {kind}` on 1, 5 or all electrodes": [
                (recording, f"{kind},at=15,channels={part}") for recording in calm for part in _PARTS_OF_THE_CAP
            ]
            for kind in ("loose", "sway", "tap", "pop")
        },
        "background with `--fault muscle`": [(recording, "muscle,at=15") for recording in calm],
        "a seizure": [(recording, "") for recording in fits],
        "a seizure with `--fault muscle`": [(recording, "muscle,at=25") for recording in fits],
    }
    for sign, text in ((-1, "opposite signs"), (1, "the same sign")):
        sets[f"5 s of 3 Hz spike and wave of {text}"] = [(with_absence(own, sign), "") for own in calm]
    for name, runs in sets.items():
        yield name, len(runs), sum(_alarms(model, recording, fault) for recording, fault in runs)


def with_absence(recording: Recording, sign: int) -> Recording:
    """From 40 s on: spikes of 300 µV in front, and less behind, each with a wave of that `sign` against its own."""
    header, samples = recording.header, recording.read()
    times = np.arange(len(samples)) / header.rate
    cycle = times % (1 / 3)
    wave = np.exp(-(((cycle - 0.04) / 0.015) ** 2) / 2) + sign * 0.7 * np.exp(-(((cycle - 0.2) / 0.05) ** 2) / 2)
    field = [next((share for row, share in _ABSENCE.items() if label.startswith(row)), 0.0) for label in header.labels]
    samples -= 300 * np.outer((wave - wave.mean()) * (times >= 40) * (times < 45), field)
    return open_recording(samples, rate=header.rate, channels=header.labels)


def _alarms(model: Model, recording: Recording, fault: str) -> bool:
    detector = Detector(model, recording.header.rate, recording.header.labels)
    chunks = spoil(recording.header, recording.chunks(), [parse_fault(fault)] if fault else [])
    events = (event for chunk in chunks for event in detector.push(chunk.samples))
    return any(isinstance(event, StateEvent) and event.state == "ictal" for event in events)
