"""Accuracy and hits across blocks and days, from the tables that runs left."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from rtdetect.app.console import print_table
from rtdetect.app.cursor.protocol import RECORD_KEY
from rtdetect.app.cursor.record import RecordFiles
from rtdetect.app.cursor.summary import result_lines, summarise
from rtdetect.app.cursor.trial_table import TrialRow, is_trial_table, read_trials
from rtdetect.base.errors import InputError
from rtdetect.base.text import printable
from rtdetect.pipelines.cursor.directions import VECTORS

_HEADINGS = (">trials", ">accuracy %", ">uncalibrated %", ">hits", ">time, s", "")
_BAR = 20


class _Run(NamedTuple):
    table: Path
    start: datetime | None
    directions: tuple[str, ...]
    trials: list[TrialRow]

    def blocks(self) -> dict[int, dict[str, Any]]:
        ordered = sorted(self.trials, key=lambda trial: trial.block)
        return {block: summarise(list(rows), self.directions) for block, rows in groupby(ordered, lambda t: t.block)}


def report(paths: Sequence[Path], as_json: bool) -> None:
    """A row for each run, in the order of their starts. A single run has a row for each block, and its summary."""
    tables = {table.resolve(): table for path in paths for table in _tables(path)}
    runs = sorted(map(_read, tables.values()), key=lambda run: (run.start or datetime.max, run.table))
    summaries = [summarise(run.trials, run.directions) for run in runs]
    if as_json:
        for run, summary in zip(runs, summaries, strict=True):
            blocks = [{"block": number, **figures} for number, figures in run.blocks().items()]
            start = run.start and run.start.isoformat(timespec="milliseconds")
            print(json.dumps({"table": str(run.table), "start": start, **summary, "blocks": blocks}))
    elif len(runs) == 1:
        print_table((">block", *_HEADINGS), [(number, *_cells(one)) for number, one in runs[0].blocks().items()])
        print("", *result_lines(summaries[0]), sep="\n")
    else:
        names = [printable(run.table.stem.removesuffix("_events")) for run in runs]
        starts = [f"{run.start:%Y-%m-%d %H:%M}" if run.start else "-" for run in runs]
        print_table(
            ("run", "start", *_HEADINGS), [(*row, *_cells(s)) for *row, s in zip(names, starts, summaries, strict=True)]
        )


def _tables(path: Path) -> Iterator[Path]:
    if path.is_dir():
        if not (found := [table for table in sorted(path.rglob("*_events.tsv")) if is_trial_table(table)]):
            raise InputError(f"{path} holds no table that `rtdetect cursor` wrote; those are named RUN_events.tsv")
        yield from found
    elif (table := path if path.suffix.lower() == ".tsv" else RecordFiles.beside(path).table).is_file():
        yield table
    else:
        raise InputError(f"there is no table of trials at {table}; give a run's recording, its table, or their folder")


def _read(table: Path) -> _Run:
    """The settings beside the table give the day, and any direction that never came up. It can do without them."""
    trials, start = read_trials(table), None
    named = {direction for trial in trials for direction in (trial.cue, trial.decision, trial.reached)}
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        settings = json.loads(table.with_suffix(".json").read_bytes())
        named |= set(settings[RECORD_KEY]["directions"])
        start = datetime.fromisoformat(settings["Start"]).replace(tzinfo=None)
    directions = tuple(direction for direction in VECTORS if direction in named)
    if len(directions) < 2:
        directions = ("up", "down") if {"up", "down"} & named else ("left", "right")
    return _Run(table, start, directions, trials)


def _cells(summary: dict[str, Any]) -> tuple[object, ...]:
    accuracy, without = (
        f"{100 * summary[k]:.0f}" if summary[k] is not None else "-" for k in ("accuracy", "accuracy_without")
    )
    return (
        summary["decoding"]["trials"] if summary["decoding"] else "-",
        accuracy,
        without,
        f"{summary['hits']}/{summary['targets']}" if summary["targets"] else "-",
        f"{summary['time_to_target_s']:.1f}" if summary["hits"] else "-",
        "#" * round(_BAR * (summary["accuracy"] or 0)),
    )
