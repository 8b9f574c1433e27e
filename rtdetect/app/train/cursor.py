"""Scoring a cursor model, as the command line shows it."""

import json
from collections.abc import Iterable, Sequence

from rtdetect.app.console import note, print_table, warn
from rtdetect.app.train.cursor_tables import print_score
from rtdetect.engine.model import Model
from rtdetect.training.cursor.evaluation import pooled, score_each
from rtdetect.training.cursor.scores import SIGNIFICANCE
from rtdetect.training.cursor.trials import Signal, open_all


def evaluate_cursor(
    paths: Iterable[Signal],
    model: Model,
    *,
    labels: str | None = None,
    as_json: bool = False,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    stream: str | None = None,
) -> None:
    """Print accuracy, confusion and information transfer rate."""
    recordings = open_all(paths, training=False, rate=rate, unit=unit, channels=channels, stream=stream)
    scores, warnings = score_each(recordings, model, labels)
    for warning in warnings:
        warn(warning)
    total = pooled(scores)
    record = {**total.as_record(), "better_than_chance": total.p_value < SIGNIFICANCE}
    if as_json:
        files = [{"source": name, **score.as_record()} for name, score in scores]
        print(json.dumps({"model": model.name, "task": "cursor", **record, "files": files}))
        return
    if len(scores) > 1:
        rows = [(name, score.trials, score.correct, f"{100 * score.accuracy:.1f}") for name, score in scores]
        print_table(("file", ">trials", ">correct", ">accuracy %"), rows)
        print()
    else:
        note(f"{scores[0][0]}: {next(one.format for one in recordings if one.header.name == scores[0][0])}")
    print_score(record)
