"""A finished seizure model on generated signals whose right answer is known."""

from collections.abc import Iterator
from dataclasses import replace

from rtdetect import Detector, Model, Recording, StateEvent
from rtdetect.simulator.faults import parse_fault, spoil
from rtdetect.simulator.generate import generate

SEEDS = range(5)
_PARTS_OF_THE_CAP = ("T7", "Fp2+F8+T8+P8+C4", "all")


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
    for name, runs in sets.items():
        yield name, len(runs), sum(_alarms(model, recording, fault) for recording, fault in runs)


def _alarms(model: Model, recording: Recording, fault: str) -> bool:
    detector = Detector(model, recording.header.rate, recording.header.labels)
    chunks = spoil(recording.header, recording.chunks(), [parse_fault(fault)] if fault else [])
    events = (event for chunk in chunks for event in detector.push(chunk.samples))
    return any(isinstance(event, StateEvent) and event.state == "ictal" for event in events)
