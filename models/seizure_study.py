"""The measurements in the seizure models' cards. Each is made on people that the model did not learn from."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from rtdetect import Detector, Model, StateEvent
from rtdetect.base.arrays import Flags, Floats
from rtdetect.base.signal import Chunk, Header
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.training.seizure.corpus import Piece, Workers, patients
from rtdetect.training.seizure.fit import fit_twins
from rtdetect.training.seizure.jobs import adapt_model
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import folds_by_person
from rtdetect.training.seizure.scoring import Distortion, Outcome, score_piece
from rtdetect.training.seizure.validation import Fold, by_seizure
from rtdetect.training.seizure.windows import Windows

from .seizure_data import PATIENTS, SEIZURE_FREE, aftermaths, as_pairs, is_background
from .seizure_distortions import ADDED, ADDED_S, OF_BACKGROUND, OF_PATIENTS

Outcomes = dict[str, list[Outcome]]

FOLDS = 5
CALMED = ("halves", "background", "aftermath")
_SIDES = (("Fp1", "F7", "T7", "P7", "O1", "F3", "C3"), ("Fp2", "F8", "T8", "P8", "O2", "F4", "C4"))
_LINKS = ((0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (5, 6), (6, 4))
_DEVICES = {
    "the sites nearest to a 14-channel headset's": [f"{side[a]}-{side[b]}" for side in _SIDES for a, b in _LINKS],
    "the sites nearest to a 4-channel headband's": ["Fp1-T7", "Fp2-T8"],
}


def run(folds: Iterable[Fold], level: str = "default", change: Distortion | None = None) -> list[Outcome]:
    outcomes = (score_piece(model, piece, level, change, swept=False) for model, tested in folds for piece in tested)
    return [replace(outcome, piece=replace(outcome.piece, held=None)) for outcome in outcomes]


def splits(pieces: Sequence[Piece]) -> dict[str, Flags]:
    """The pieces that each fold leaves out: patients by person, and every source whole."""
    fold_of, sources = folds_by_person(pieces, FOLDS), np.array([piece.source for piece in pieces])
    by_source = {name: sources == name for name in (*SEIZURE_FREE, *PATIENTS)}
    return {str(fold): fold_of == fold for fold in range(FOLDS)} | by_source


def train_folds(windows: Windows, recipe: SeizureRecipe, kinds: Sequence[str]) -> list[dict[str, Model]]:
    """For each kind of classifier, the model of each of the `splits`."""
    fitted = {
        name: fit_twins(windows, np.flatnonzero(~left_out).tolist(), recipe, kinds)
        for name, left_out in splits(windows.pieces).items()
    }
    return [{name: twins[i].model() for name, twins in fitted.items()} for i in range(len(kinds))]


class SeizureStudy:
    """The models of the `splits`, each with the recordings to test it on."""

    def __init__(self, pieces: Sequence[Piece], models: Mapping[str, Model]) -> None:
        tested = {name: list(compress(pieces, left_out)) for name, left_out in splits(pieces).items()}
        self.people = [
            Fold(models[name], [piece for piece in tested[name] if piece.source in PATIENTS])
            for name in map(str, range(FOLDS))
        ]
        self.sources = {name: Fold(models[name], tested[name]) for name in (*SEIZURE_FREE, *PATIENTS)}
        self._all = [*self.people, *(self.sources[name] for name in SEIZURE_FREE)]

    def at(self, level: str) -> list[Outcome]:
        """The patients by person, and the seizure-free sources each left out."""
        return run(self._all, level)

    def compared(self) -> Outcomes:
        """All that is also measured for the last release."""
        backgrounds = [Fold(model, list(filter(is_background, tested))) for model, tested in self._all]
        return {
            "default": self.at("default"),
            **self._after_background(self.people, ""),
            "other hospital": run(self.sources[name] for name in PATIENTS),
            **self._after_background([self.sources[name] for name in PATIENTS], "other hospital, "),
            **{name: run(backgrounds, change=change) for name, change in OF_BACKGROUND.items()},
            **{name: list(self._with_added(add)) for name, add in ADDED.items()},
        }

    def _after_background(self, folds: Iterable[Fold], prefix: str) -> Outcomes:
        """Each seizure file, and as a control each background file, after the patient's other background files.

        Where there are none, a seizure follows what came after the patient's other seizures.
        """
        results: Outcomes = {f"{prefix}after {name}": [] for name in ("background", "aftermath")}
        for model, tested in folds:
            for piece in (piece for piece in tested if not piece.follows_seizure):
                own = [other for other in tested if other.person == piece.person and other != piece]
                name, earlier = "background", list(filter(is_background, own))
                if not earlier and piece.own_seizures:
                    name, earlier = "aftermath", aftermaths(piece, own)
                if earlier or piece.own_seizures:
                    results[f"{prefix}after {name}"] += run([Fold(model, [as_pairs(piece, earlier=earlier)])])
        return results

    def _with_added(self, add: Callable[[int, Chunk, Header], Floats]) -> Iterator[Outcome]:
        """Two minutes of each child and each resting adult who has that much."""
        for model, tested in (self.sources[name] for name in ("children", "resting adults")):
            people = {piece.person: piece for piece in tested if piece.duration >= ADDED_S}
            for seed, piece in enumerate(people.values()):
                yield from run([Fold(model, [replace(piece, stop=ADDED_S)])], change=partial(add, seed))

    def altered(self) -> Outcomes:
        results = {name: run(self.people, change=change) for name, change in OF_PATIENTS.items()}
        for name, pairs in _DEVICES.items():
            results[name] = run(Fold(model, [as_pairs(piece, pairs)]) for model, own in self.people for piece in own)
        return results

    def adapted(self, windows: Windows) -> list[Outcome]:
        """The patients with two seizures or more, each seizure tested on a model adapted without it."""
        return run(
            fold
            for model, tested in self.people
            for person in sorted(patients(tested))
            for fold in by_seizure(Parts.of(model), windows, person)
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
