"""The tables of the seizure models' cards. `Runs` has the outcomes of each training seed, and figures are means."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rtdetect.base.events import STATES
from rtdetect.engine.alarm_matching import compare
from rtdetect.training.seizure.corpus import Piece
from rtdetect.training.seizure.scoring import Outcome
from rtdetect.training.seizure.summary import poisson_interval, summarise

from .seizure_data import PATIENTS, has_epilepsy, is_background

Runs = list[list[Outcome]]
SETTLED_S = 30.0


def only(runs: Runs, keep: Callable[[Piece], bool]) -> Runs:
    return [[outcome for outcome in run if keep(outcome.piece)] for run in runs]


def without_epilepsy(runs: Runs) -> Runs:
    return only(runs, lambda piece: not has_epilepsy(piece))


def headset_patients(runs: Runs) -> Runs:
    return only(runs, lambda piece: piece.source not in PATIENTS and has_epilepsy(piece))


def patients_background(runs: Runs) -> Runs:
    return only(runs, lambda piece: piece.source in PATIENTS and is_background(piece))


def caught(runs: Runs) -> dict[str, Any]:
    pooled = [summarise(run)["pooled"] for run in only(runs, lambda piece: bool(piece.own_seizures)) if run]
    names = ("mean_sensitivity", "caught", "seizures", "median_delay_s")
    return {name: float(np.mean([own[name] for own in pooled if own[name] is not None] or [np.nan])) for name in names}


def alarms(runs: Runs) -> dict[str, float]:
    counts = [sum(outcome.false_alarms for outcome in run) for run in runs]
    hours = [sum(outcome.piece.duration for outcome in run) / 3600 for run in runs]
    return {"false_alarms": float(np.mean(counts)), "hours": float(np.mean(hours))}


def late_alarms(runs: Runs) -> float:
    """The false alarms that rang after the first `SETTLED_S` of their file."""

    def late(outcome: Outcome) -> int:
        spans = [(onset, end) for onset, end, time in outcome.alarms if time > SETTLED_S]
        return int(compare([], spans, outcome.piece.duration).fp) if spans else 0

    return float(np.mean([sum(map(late, run)) for run in runs]))


def with_an_alarm(runs: Runs) -> str:
    alarmed = np.mean([sum(bool(outcome.alarms) for outcome in run) for run in runs])
    return f"{count(float(alarmed))} of {len(runs[0])}"


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (columns, ["---"] * len(columns), *rows))


def count(value: float) -> str:
    return f"{round(value, 1):g}"


def seizure_cells(runs: Runs) -> tuple[str, str, str]:
    own = caught(runs)
    delay = "-" if np.isnan(own["median_delay_s"]) else f"{own['median_delay_s']:.1f} s"
    return f"{100 * own['mean_sensitivity']:.1f} %", f"{count(own['caught'])} of {count(own['seizures'])}", delay


def results(heading: str, rows: Mapping[str, Runs]) -> str:
    """A column of false alarms is left out if no row has such signal."""
    kinds: dict[str, Callable[[Runs], Runs]] = {
        "false alarms: hospital patients": patients_background,
        "just after a seizure": lambda runs: only(runs, lambda piece: piece.follows_seizure),
        "headset patients": headset_patients,
        "people without epilepsy": without_epilepsy,
    }
    kinds = {name: kind for name, kind in kinds.items() if any(kind(runs)[0] for runs in rows.values())}

    def cell(runs: Runs) -> str:
        own = alarms(runs)
        return f"{count(own['false_alarms'])} in {own['hours']:.1f} h" if own["hours"] else "-"

    cells = [
        (name, *seizure_cells(runs), *(cell(kind(runs)) for kind in kinds.values())) for name, runs in rows.items()
    ]
    return table((heading, "caught, mean over people", "seizures", "median delay", *kinds), cells)


def rates(rows: Mapping[str, Runs]) -> str:
    cells = []
    for name, runs in rows.items():
        mean, hours = alarms(runs).values()
        low, high = (24 * bound / hours for bound in poisson_interval(mean))
        seconds = np.sum([outcome.confusion for run in runs for outcome in run], axis=(0, 1))
        each = ", ".join(count(alarms([run])["false_alarms"]) for run in runs)
        unknown = f"{100 * seconds[STATES.index('unknown')] / seconds.sum():.1f} %"
        cells.append((name, f"{hours:.1f}", each, f"{24 * mean / hours:.1f} ({low:.1f} to {high:.0f})", unknown))
    return table(("source", "hours", "false alarms, by seed", "a day (95 % interval)", "time `unknown`"), cells)


def people(runs: Runs, adapted: Runs) -> str:
    cells = []
    for person in sorted({outcome.piece.person for outcome in runs[0] if outcome.seizures}):
        own, after = (only(each, lambda piece: piece.person == person) for each in (runs, adapted))  # noqa: B023
        later = seizure_cells(after)[1:] if after[0] else ("-", "-")
        cells.append((person, *seizure_cells(own)[1:], count(alarms(own)["false_alarms"]), *later))
    return table(("person", "caught", "delay", "false alarms", "adapted: caught", "delay"), cells)


def confusion(runs: Runs) -> str:
    shown = [i for i, state in enumerate(STATES) if state != "preictal"]
    seconds = np.sum([outcome.confusion for run in runs for outcome in run], axis=0) / len(runs)
    cells = [(STATES[i], *(f"{value:.0f}" for value in row[shown])) for i, row in enumerate(seconds) if row.any()]
    return table(("true, by seconds shown as", *(STATES[i] for i in shown)), cells)
