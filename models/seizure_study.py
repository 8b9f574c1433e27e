"""The measurements in the seizure models' cards. Each is made on people that the model did not learn from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from rtdetect import Detector, Model, StateEvent, open_recording
from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY, parse_label
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.pipelines.seizure.parts import Parts
from rtdetect.pipelines.seizure.settings import FAMILIES
from rtdetect.simulator.generate import generate
from rtdetect.training.seizure.corpus import Workers, patients
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import draw
from rtdetect.training.seizure.scoring import Distortion, Outcome
from rtdetect.training.seizure.summary import summarise
from rtdetect.training.seizure.validation import Fold, by_person, by_seizure, run_folds
from rtdetect.training.seizure.windows import Windows, score_records

Summary = dict[str, Any]

FOLDS = 10
RANDOM_TRIPLES = 12
TEMPORAL_TRIPLES = (("F7", "T7", "P7"), ("F8", "T8", "P8"), ("T7", "T8", "Cz"))
SEEDS = 20


def gain(factor: float, chunk: Chunk, header: Header) -> Floats:
    return chunk.samples * factor


def hum(frequency: float, chunk: Chunk, header: Header) -> Floats:
    """100 µV, in another phase on each channel so that no derivation cancels it."""
    times = (chunk.start + np.arange(len(chunk.samples))) / header.rate
    return chunk.samples + 100 * np.sin(2 * np.pi * frequency * times[:, None] + np.arange(len(header.labels)))


def drop(sites: Sequence[str], chunk: Chunk, header: Header) -> Floats:
    return np.where([bool(set(parse_label(label) or ()) & set(sites)) for label in header.labels], 0.0, chunk.samples)


class Study:
    def __init__(self, windows: Windows, recipe: SeizureRecipe, workers: Workers) -> None:
        self.windows, self.recipe, self.workers = windows, recipe, workers
        self.folds = list(by_person(windows, FOLDS, recipe, workers))

    def _run(self, folds: Iterable[Fold], level: str = "default", change: Distortion | None = None) -> list[Outcome]:
        outcomes, left_out = run_folds(folds, self.workers, level, change)
        if left_out:
            raise RuntimeError(f"{left_out} recordings could not be scored")
        return outcomes

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return self._run(self.folds)

    @cached_property
    def levels(self) -> dict[str, Summary]:
        return {
            level: summarise(self.outcomes if level == "default" else self._run(self.folds, level))
            for level in SENSITIVITIES
        }

    def headline(self) -> dict[str, Any]:
        summary = self.levels["default"]
        return {
            "protocol": f"{FOLDS}-fold cross-validation by person, thresholds chosen inside the training folds",
            **{name: summary["pooled"][name] for name in ("mean_sensitivity", "caught", "seizures", "median_delay_s")},
            **{
                kind: {name: own[name] for name in ("false_alarms", "hours")}
                for kind, own in summary["false_alarms"].items()
            },
        }

    def set_aside(self) -> Summary:
        """Every third person by name. They were left out when features and settings were compared."""
        people = sorted({piece.person for piece in self.windows.pieces})[2::3]
        return summarise([outcome for outcome in self.outcomes if outcome.piece.person in people])

    def distorted(self) -> dict[str, Summary]:
        changes = {
            "gain halved": partial(gain, 0.5),
            "gain doubled": partial(gain, 2.0),
            "100 µV of 50 Hz hum": partial(hum, 50.0),
            "100 µV of 60 Hz hum": partial(hum, 60.0),
        }
        return {name: summarise(self._run(self.folds, change=change)) for name, change in changes.items()}

    def without_electrodes(self) -> dict[str, Summary]:
        random = np.random.default_rng(0)
        triples = [*TEMPORAL_TRIPLES, *(random.choice(TEN_TWENTY, 3, replace=False) for _ in range(RANDOM_TRIPLES))]
        return {", ".join(sites): summarise(self._run(self.folds, change=partial(drop, sites))) for sites in triples}

    def ablations(self) -> dict[str, Summary]:
        recipes = {
            "all, with another seed": replace(self.recipe, seed=self.recipe.seed + 1),
            "none": replace(self.recipe, without=FAMILIES),
            **{f"only {own}": replace(self.recipe, without=tuple(set(FAMILIES) - {own})) for own in FAMILIES},
            **{f"all but {own}": replace(self.recipe, without=(own,)) for own in FAMILIES},
        }
        return {
            name: summarise(self._run(by_person(self.windows, FOLDS, recipe, self.workers)))
            for name, recipe in recipes.items()
        }

    def adapted(self) -> tuple[Summary, Summary]:
        """Before and after adapting, for the patients with two seizures or more."""

        def folds() -> Iterator[Fold]:
            for model, tested in self.folds:
                for person in sorted(patients(tested)):
                    yield from by_seizure(Parts.of(model), self.windows, person)

        after = self._run(folds())
        pieces = {outcome.piece for outcome in after}
        return summarise([outcome for outcome in self.outcomes if outcome.piece in pieces]), summarise(after)

    def reliability(self) -> list[tuple[float, float, float, float]]:
        """For each fifth of the probability scale: its start, its share of windows, their mean, and the share ictal.

        The windows are held out and unvaried, in the training's balance of states.
        """
        unvaried = replace(self.recipe, varied_share=0.0)
        sample = draw(self.windows, range(len(self.windows.pieces)), unvaried, np.random.default_rng(0))
        stated = np.empty(len(sample.rows))
        for model, tested in self.folds:
            parts = Parts.of(model)
            own = np.array([piece in tested for piece in self.windows.pieces])[self.windows.piece[sample.rows]]
            probabilities = parts.classifier.probabilities(score_records(parts.scorer, sample.records[own]).inputs)
            stated[own] = probabilities[:, parts.classes.index("ictal")]
        fifths = [np.minimum(stated * 5, 4).astype(int) == i for i in range(5)]
        return [(i / 5, f.mean(), stated[f].mean(), (sample.states[f] == ICTAL).mean()) for i, f in enumerate(fifths)]


def other_signals(model: Model, data: Path) -> list[tuple[str, float, int]]:
    """The finished model on signals of other kinds: what, how many minutes, and how many alarms."""
    sets = {
        "motor imagery (Schalk et al. 2004)": [open_recording(path) for path in sorted(data.glob("imagery/*.edf"))],
        **{
            f"generated `{kind}`, {SEEDS} seeds": [generate(kind, 120, seed) for seed in range(SEEDS)]
            for kind in ("random", "in-phase", "seizure")
        },
    }
    rows = []
    for name, recordings in sets.items():
        events = [e for r in recordings for e in Detector(model, r.header.rate, r.header.labels).push(r.read())]
        alarms = sum(isinstance(event, StateEvent) and event.state == "ictal" for event in events)
        rows.append((name, sum(recording.duration for recording in recordings) / 60, alarms))
    return rows
