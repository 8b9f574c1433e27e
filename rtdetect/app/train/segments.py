"""Training and scoring segment models, as the command line shows them."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rtdetect.app.console import note, print_table, progress_bars, warn
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.base.events import STATES, StateEvent
from rtdetect.base.text import printable
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.training.segments.dataset import Segment, read_segments, states_of
from rtdetect.training.segments.train import Recipe, train_model


def train_segments(
    paths: Sequence[Path],
    out: Path,
    *,
    classifier: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    overwrite: bool = False,
    as_json: bool = False,
    recipe: Recipe | None = None,
    states: Mapping[str, str] | None = None,
) -> None:
    """Train on class folders, save the model, and print its cross-validated score."""
    recipe = recipe or Recipe()
    recipe = replace(recipe, classifier=classifier or recipe.classifier)
    check_target(out, overwrite)
    segments = read_segments(paths, rate=rate, unit=unit, channels=channels, warn=warn)
    note(f"training on {len(segments)} segments")
    with progress_bars() as bars:
        task = bars.add_task("folds", total=recipe.folds + 1)
        model = train_model(
            segments, recipe, name=out.stem, states=states, warn=warn, advance=lambda: bars.advance(task)
        ).model
    model.save(out, overwrite=overwrite)
    if as_json:
        shown = ("classes", "states", "classifier", "scores")
        features = model.meta["settings"]["features"]
        print(json.dumps({"model": str(out), "features": features} | {key: model.meta[key] for key in shown}))
        return
    if scores := model.meta["scores"]:
        rows = zip(model.classes, model.meta["states"], scores["confusion"], strict=True)
        print_table(
            ["class", "state", *(f">as {name}" for name in model.classes), ">unjudged", ">right"],
            [(name, state, *row, f"{row[i] / sum(row):.1%}") for i, (name, state, row) in enumerate(rows)],
            f"{scores['protocol']} ({scores['segments']} segments in {scores['groups']} groups)",
        )
        print(f"accuracy: {scores['accuracy']:.1%} by class, {scores['state_accuracy']:.1%} by state")
        print("Segments of one person may lie on both sides of a fold, so expect less on new people.")
    print(printable(f"saved {out}: {model.meta['summary']}"))


def evaluate_segments(
    paths: Sequence[Path],
    model: Model,
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    as_json: bool = False,
) -> None:
    """Run any seizure model on each segment of class folders, and print which state it held longest."""
    segments = read_segments(paths, rate=rate, unit=unit, channels=channels, warn=warn)
    classes = sorted({segment.label for segment in segments})
    learnt = dict(zip(model.classes, model.meta.get("states", ()), strict=False))
    states = states_of(classes, {name: learnt[name] for name in classes if name in learnt}, warn)
    if lacking := sorted(set(states) - {"interictal", "ictal", *model.meta.get("states", model.classes)}):
        warn(f"the model has no state {', '.join(lacking)}, so interictal counts as right for those segments")
        states = ["interictal" if state in lacking else state for state in states]
    told = Counter((segment.label, longest_state(model, segment)) for segment in segments)
    accuracy = sum(told[pair] for pair in zip(classes, states, strict=True)) / len(segments)
    seen = [state for state in STATES if state in states or any(told[name, state] for name in classes)]
    rows = [(name, state, {s: told[name, s] for s in seen}) for name, state in zip(classes, states, strict=True)]
    if as_json:
        records = [{"class": name, "state": state, "told": counts} for name, state, counts in rows]
        print(json.dumps({"model": model.name, "segments": len(segments), "accuracy": accuracy, "classes": records}))
        return
    print_table(["class", "state", *(f">as {s}" for s in seen)], [(*row[:2], *row[2].values()) for row in rows])
    print(f"accuracy: {accuracy:.1%} of {len(segments)} segments, by the state held longest")
    print(
        printable(f"This flatters the model if it was trained on them. It was trained on {model.meta['training_data']}")
    )


def longest_state(model: Model, segment: Segment) -> str:
    """The state that a detector reports for the longest time in a segment; `unknown` only if it reports no other."""
    try:
        detector = Detector(model, segment.rate, segment.channels)
    except InputError as error:
        raise InputError(f"{segment.name}: {error}") from None
    changes = [event for event in detector.push(segment.samples) + detector.finish() if isinstance(event, StateEvent)]
    held: dict[str, float] = {}
    for change, end in zip(changes, [*(change.time for change in changes[1:]), detector.time], strict=True):
        if change.state != "unknown":
            held[change.state] = held.get(change.state, 0.0) + end - change.time
    return max(held, key=held.__getitem__, default="unknown")
