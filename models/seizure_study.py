"""The measurements in the seizure models' cards. Each is made on people that the model did not learn from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal

from rtdetect import Detector, Model, StateEvent
from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import parse_label
from rtdetect.base.signal import Chunk, Header
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.training.seizure.corpus import Piece, Workers, patients
from rtdetect.training.seizure.jobs import adapt_model
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.scoring import Distortion, Outcome, score_piece
from rtdetect.training.seizure.validation import Fold, by_person, by_seizure, by_source
from rtdetect.training.seizure.windows import Windows

from .seizure_data import PATIENTS, SEIZURE_FREE, as_pairs, is_background

Outcomes = dict[str, list[Outcome]]

FOLDS = 5
CALMED = ("halves", "background", "aftermath")
_TRIPLES = (("F7", "T7", "P7"), ("F8", "T8", "P8"), ("T7", "T8", "Cz"))
_SIDES = (("Fp1", "F7", "T7", "P7", "O1", "F3", "C3"), ("Fp2", "F8", "T8", "P8", "O2", "F4", "C4"))
_LINKS = ((0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (5, 6), (6, 4))
_DEVICES = {
    "the sites nearest to a 14-channel headset's": [f"{side[a]}-{side[b]}" for side in _SIDES for a, b in _LINKS],
    "the sites nearest to a 4-channel headband's": ["Fp1-T7", "Fp2-T8"],
}


def gain(factor: float, chunk: Chunk, header: Header) -> Floats:
    return chunk.samples * factor


def hum(chunk: Chunk, header: Header) -> Floats:
    """100 µV at 50 Hz, in another phase on each channel so that no derivation cancels it."""
    times = (chunk.start + np.arange(len(chunk.samples))) / header.rate
    return chunk.samples + 100 * np.sin(2 * np.pi * 50 * times[:, None] + np.arange(len(header.labels)))


def muscle(chunk: Chunk, header: Header) -> Floats:
    """60 µV of noise from 20 to 100 Hz, each channel's own."""
    band = signal.butter(2, (20, 100), "bandpass", fs=header.rate, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(chunk.start).normal(size=chunk.samples.shape), axis=0)
    return chunk.samples + 60 * noise / noise.std()


def drop(sites: Sequence[str], chunk: Chunk, header: Header) -> Floats:
    return np.where([bool(set(parse_label(label) or ()) & set(sites)) for label in header.labels], 0.0, chunk.samples)


def run(folds: Iterable[Fold], level: str = "default", change: Distortion | None = None) -> list[Outcome]:
    outcomes = (score_piece(model, piece, level, change) for model, tested in folds for piece in tested)
    return [replace(outcome, piece=replace(outcome.piece, held=None)) for outcome in outcomes]


class SeizureStudy:
    """The folds of one recipe. Patients are tested by person, and everybody by source."""

    def __init__(self, windows: Windows, recipe: SeizureRecipe, sources: Sequence[str]) -> None:
        self.windows = windows
        self.people = [
            Fold(model, [piece for piece in tested if piece.source in PATIENTS])
            for model, tested in by_person(windows, FOLDS, recipe, Workers())
        ]
        self.sources = dict(zip(sources, by_source(windows, sources, recipe, Workers()), strict=True))

    def at(self, level: str) -> list[Outcome]:
        """The patients by person, and the seizure-free sources each left out."""
        return run([*self.people, *(self.sources[name] for name in SEIZURE_FREE)], level)

    def other_hospital(self) -> list[Outcome]:
        return run(self.sources[name] for name in PATIENTS)

    def known_background(self) -> Outcomes:
        """Each seizure file, and as a control each background file, after the patient's other background files."""
        results: Outcomes = {"cold start": [], "known background": []}
        for model, tested in self.people:
            for piece in (piece for piece in tested if not piece.follows_seizure):
                own = [other for other in tested if other.person == piece.person and is_background(other)]
                if earlier := [other for other in own if other != piece]:
                    results["cold start"] += run([Fold(model, [as_pairs(piece)])])
                    results["known background"] += run([Fold(model, [as_pairs(piece, earlier=earlier)])])
        return results

    def altered(self) -> Outcomes:
        changes: dict[str, Distortion] = {
            "gain halved": partial(gain, 0.5),
            "gain doubled": partial(gain, 2.0),
            "100 µV of 50 Hz hum": hum,
            "60 µV of muscle on every channel": muscle,
            **{f"without {', '.join(sites)}": partial(drop, sites) for sites in _TRIPLES},
        }
        results = {name: run(self.people, change=change) for name, change in changes.items()}
        for name, pairs in _DEVICES.items():
            results[name] = run(Fold(model, [as_pairs(piece, pairs)]) for model, own in self.people for piece in own)
        return results

    def adapted(self) -> list[Outcome]:
        """The patients with two seizures or more, each seizure tested on a model adapted without it."""
        return run(
            fold
            for model, tested in self.people
            for person in sorted(patients(tested))
            for fold in by_seizure(Parts.of(model), self.windows, person)
        )

    def calmed(self) -> Outcomes:
        """Before and after adapting to the false alarms that a person has at `high`, and to nothing else.

        A child or a headset's wearer is adapted to on the first half of their recording, and tested on the second. A
        patient is adapted to on their background, or on that and the excerpts from just after their seizures, and is
        tested on their seizures at the default setting.
        """
        results: Outcomes = {f"{name} {when}": [] for name in CALMED for when in ("before", "after")}

        def compare(name: str, model: Model, learnt: list[Piece], tested: list[Piece], level: str) -> None:
            if judged := [alarm for piece in learnt for alarm in _alarms(model, piece)]:
                results[f"{name} before"] += run([Fold(model, tested)], level)
                results[f"{name} after"] += run([Fold(adapt_model(model, judged, "", 24, 0, Workers()), tested)], level)

        for model, tested in (self.sources[name] for name in ("children", "headset")):
            for piece in tested:
                half = piece.stop // 2
                compare(
                    "halves", model, [replace(piece, stop=half)], [replace(piece, start=half, lead_in=half)], "high"
                )
        for model, tested in self.people:
            for person in sorted(patients(tested)):
                own = [piece for piece in tested if piece.person == person]
                free, seizures = ([p for p in own if bool(p.own_seizures) == kind] for kind in (False, True))
                compare("background", model, list(filter(is_background, free)), seizures, "default")
                compare("aftermath", model, free, seizures, "default")
        return results


def _alarms(model: Model, piece: Piece) -> Iterator[Piece]:
    """The span of each alarm, as a reviewer would mark it false."""
    recording = piece.open()
    detector = Detector(model, recording.header.rate, recording.header.labels, sensitivity="high")
    states = [event for event in detector.push(recording.read(0, piece.stop)) if isinstance(event, StateEvent)]
    for event, end in zip(states, [*(event.onset for event in states[1:]), piece.stop], strict=True):
        if event.state == "ictal" and end - event.onset >= 3:
            yield replace(piece, start=event.onset, stop=end, lead_in=event.onset)
