"""Scoring a cursor model, and its scores as the commands print them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rtdetect.app.console import note, print_table, warn
from rtdetect.base.text import listed, printable
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.effective_epochs import EPOCH_S
from rtdetect.training.cursor.evaluation import pooled, score_each
from rtdetect.training.cursor.scores import SIGNIFICANCE
from rtdetect.training.cursor.trials import Signal, open_all

_BAR = 25


def verdict(record: Mapping[str, Any]) -> str:
    """The accuracy, and whether it is better than chance."""
    low, high = record["interval"]
    judgement = "better than chance" if record["better_than_chance"] else "NO BETTER THAN CHANCE"
    return (
        f"{100 * record['accuracy']:.1f} % ({record['correct']} of {record['trials']} trials; "
        f"95 % interval {100 * low:.0f} to {100 * high:.0f} %): {judgement} ({100 * record['chance']:.0f} %)"
    )


def gain_line(accuracy: float, without: float) -> str:
    """What calibration brought, from the accuracy with it and `without` it on the same unseen trials."""
    gain = f"gained {100 * (accuracy - without):.1f} points" if accuracy > without else "brought nothing"
    return f"calibration {gain}: without it, the same trials give {100 * without:.1f} %"


def print_score(record: Mapping[str, Any], heading: str = "accuracy") -> None:
    """From `Score.as_record`, with `better_than_chance` added."""
    directions = record["directions"]
    rows = [(direction, *row) for direction, row in zip(directions, record["confusion"], strict=True)]
    print_table(("confusion: cue \\ decoded", *(f">{direction}" for direction in directions), ">none"), rows)
    print(f"\n{heading}: {verdict(record)}")
    print(
        f"information transfer rate: {record['itr_bits_per_trial']:.2f} bits a trial, "
        f"{record['itr_bits_per_minute']:.1f} bits a minute at a trial every {record['seconds_per_trial']:g} s"
    )


def print_training(model: Model) -> None:
    meta, scores = model.meta, model.meta["scores"]
    print(printable(meta["training_data"]))
    print(f"decoder: {meta['decoder']}; classifier: {meta['classifier']}")
    print(f"channels: {printable(listed(meta['channels']))}\n")
    if meta["pipeline"] == "epochs":
        _print_epochs(meta["features"]["epochs"], meta["selection"])
    else:
        _print_time_course(meta["course"], scores["chance"], meta["continuous"])
    print()
    print_score(scores, "cross-validated accuracy")
    if calibration := meta.get("calibration"):
        print(gain_line(scores["accuracy"], calibration["accuracy_without"]))
        if not calibration["own_share"]:
            print("These trials support no weights of your own, so the model decides as it did before calibration.")
    if not scores["better_than_chance"]:
        print("This model cannot be relied on to steer. Check the electrodes and the cues, and record more trials.")


def _bar(share: float) -> str:
    return "#" * round(_BAR * max(share, 0.0))


def _print_epochs(epochs: list[int], selection: Mapping[str, Any] | None) -> None:
    rule = "as given"
    if selection:
        counts = selection["counts"]
        rows = [
            (i, f"{i * EPOCH_S:.2f}-{(i + 1) * EPOCH_S:.2f}", n, "used" if i in epochs else "", _bar(n / max(counts)))
            for i, n in enumerate(counts)
        ]
        print_table((">epoch", "seconds", f">chosen, of {selection['repeats']}", "", ""), rows)
        print()
        rule = f"chosen at least {selection['threshold']} % as often as the most chosen one"
    print(f"epochs {', '.join(map(str, epochs))}, {rule}; it decides {(epochs[-1] + 1) * EPOCH_S:g} s after the cue")


def _print_time_course(accuracies: list[float | None], chance: float, continuous: Mapping[str, float | None]) -> None:
    rows = [
        (i, f"{(i + 1) * EPOCH_S:.2f}", f"{100 * accuracy:.0f}", _bar((accuracy - chance) / (1 - chance)))
        for i, accuracy in enumerate(accuracies)
        if accuracy is not None
    ]
    print_table((">epoch", ">ends at, s", ">one window, % right", "above chance"), rows)
    right, wrong, still = (continuous[name] for name in ("moving_right", "moving_wrong", "still_at_rest"))
    at_rest = "" if still is None else f", and is still for {100 * still:.0f} % of rest"
    print(
        f"\nrun continuously, it moves as cued for {100 * (right or 0):.0f} % of a trial "
        f"and another way for {100 * (wrong or 0):.0f} %{at_rest}"
    )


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
    encoding: str | None = None,
) -> None:
    """Print accuracy, confusion and information transfer rate."""
    recordings = open_all(
        paths, training=False, rate=rate, unit=unit, channels=channels, stream=stream, encoding=encoding
    )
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
