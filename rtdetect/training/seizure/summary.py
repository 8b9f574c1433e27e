"""Outcomes added up, by person, by source and pooled, as plain data."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from rtdetect.base.events import STATES
from rtdetect.training.seizure.corpus import patients
from rtdetect.training.seizure.scoring import CURVE_THRESHOLDS, Outcome

SIGNAL_KINDS = {
    "patient_background": "patients, seizure-free",
    "other_background": "people with no seizure",
    "with_seizures": "recordings with seizures",
    "postictal": "just after a seizure",
}


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Everything that `rtdetect evaluate --json` prints. A share with nothing behind it is None."""
    by_person, by_kind, by_source = defaultdict(list), defaultdict(list), defaultdict(list)
    with_seizures = patients(outcome.piece for outcome in outcomes)
    for outcome in outcomes:
        piece = outcome.piece
        by_person[piece.person].append(outcome)
        by_source[piece.source].append(outcome)
        background = "patient_background" if piece.person in with_seizures else "other_background"
        kind = "with_seizures" if piece.own_seizures else "postictal" if piece.follows_seizure else background
        by_kind[kind].append(outcome)
    people = {person: _scores(own) for person, own in sorted(by_person.items())}
    shares = [scores["sensitivity"] for scores in people.values() if scores["seizures"]]
    confusion = np.sum([outcome.confusion for outcome in outcomes], axis=0)
    return {
        "pooled": _scores(outcomes) | {"mean_sensitivity": float(np.mean(shares)) if shares else None},
        "people": people,
        "sources": {source: _scores(own) for source, own in sorted(by_source.items())},
        "false_alarms": {kind: false_alarms(by_kind[kind]) for kind in SIGNAL_KINDS if kind in by_kind},
        "confusion_s": {
            true: dict(zip(STATES, row.tolist(), strict=True))
            for true, row in zip(STATES, confusion, strict=True)
            if row.any()
        },
        "curve": _curve(list(by_person.values())),
    }


def false_alarms(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The count, the hours behind it, and the exact Poisson 95 % interval of the rate."""
    count = sum(outcome.false_alarms for outcome in outcomes)
    hours = sum(outcome.piece.duration for outcome in outcomes) / 3600
    low, high = poisson_interval(count)
    return {
        "false_alarms": count,
        "hours": hours,
        "false_alarms_per_hour": count / hours,
        "false_alarms_per_hour_95": [float(low / hours), float(high / hours)],
    }


def poisson_interval(count: float) -> tuple[float, float]:
    """The exact 95 % interval of the count to expect."""
    return special.gammaincinv(count, 0.025) if count else 0.0, special.gammaincinv(count + 1, 0.975)


def _scores(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    seizures, caught = sum(o.seizures for o in outcomes), sum(o.caught for o in outcomes)
    alarms = false_alarms(outcomes)
    wrong = alarms["false_alarms"]
    delays = [delay for outcome in outcomes for delay in outcome.delays]
    return {
        "seizures": seizures,
        "caught": caught,
        "sensitivity": _share(caught, seizures),
        "precision": _share(caught, caught + wrong),
        "f1": _share(2 * caught, seizures + caught + wrong),
        "median_delay_s": float(np.median(delays)) if delays else None,
        **alarms,
    }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _curve(by_person: list[list[Outcome]]) -> list[dict[str, Any]]:
    counts = np.array([np.sum([outcome.curve for outcome in own], axis=0) for own in by_person])
    seizures = np.array([sum(outcome.seizures for outcome in own) for own in by_person])
    hours = sum(outcome.piece.duration for own in by_person for outcome in own) / 3600
    shares = counts[seizures > 0, :, 0] / seizures[seizures > 0, None]
    return [
        {
            "threshold": float(threshold),
            "mean_sensitivity": float(shares[:, i].mean()) if len(shares) else None,
            "false_alarms_per_hour": float(counts[:, i, 1].sum() / hours),
        }
        for i, threshold in enumerate(CURVE_THRESHOLDS)
    ]
