"""Training and scoring seizure models, as the command line shows them. `options` are those of the public functions."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtdetect.app.console import note, print_fields, print_table, warn
from rtdetect.app.train.progress import shown_progress
from rtdetect.base.events import STATES
from rtdetect.engine.model import Model
from rtdetect.training.seizure.api import score_seizure, train_seizure
from rtdetect.training.seizure.summary import SIGNAL_KINDS

_ALARMS = (">false alarms", ">hours", ">an hour (95 %)")
_SCORES = (">caught", ">sensitivity", ">precision", ">F1", ">delay (s)", *_ALARMS)


def print_scores(summary: dict[str, Any]) -> None:
    pooled = summary["pooled"]
    print_table(
        ("person", *_SCORES),
        [_row(person, scores) for person, scores in [*summary["people"].items(), ("pooled", pooled)]],
        f"{summary['method']}, at {summary['setting']} sensitivity",
    )
    print(f"\nMean sensitivity over people: {_percent(pooled['mean_sensitivity'])}. Delays are medians.")
    if summary["left_out"]:
        print(f"{summary['left_out']} recordings could not be used, and are not counted.")
    print()
    if len(summary["sources"]) > 1:
        print_table(("source", *_SCORES), [_row(source, scores) for source, scores in summary["sources"].items()])
        print()
    rows = [(SIGNAL_KINDS[kind], *_alarms(scores)) for kind, scores in summary["false_alarms"].items()]
    print_table(("signal", *_ALARMS), rows)
    print()
    print_table(
        ("true \\ detected (s)", *(f">{state}" for state in STATES)),
        [(true, *(f"{seconds:.0f}" for seconds in row.values())) for true, row in summary["confusion_s"].items()],
    )


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f} %"


def _alarms(scores: dict[str, Any]) -> tuple[str, ...]:
    low, high = scores["false_alarms_per_hour_95"]
    rate = f"{scores['false_alarms_per_hour']:.1f} ({low:.1f}-{high:.1f})"
    return str(scores["false_alarms"]), f"{scores['hours']:.2f}", rate


def _row(name: str, scores: dict[str, Any]) -> tuple[str, ...]:
    return (
        name,
        f"{scores['caught']}/{scores['seizures']}",
        _percent(scores["sensitivity"]),
        _percent(scores["precision"]),
        "-" if scores["f1"] is None else f"{scores['f1']:.2f}",
        "-" if scores["median_delay_s"] is None else f"{scores['median_delay_s']:.1f}",
        *_alarms(scores),
    )


def train_and_save(paths: Sequence[Path], out: Path, as_json: bool, overwrite: bool, **options: Any) -> None:
    with shown_progress() as progress:
        trained = train_seizure(paths, name=out.stem, progress=progress, show=note, warn=warn, **options)
    trained.save(out, overwrite=overwrite)
    shown = {name: trained.meta[name] for name in ("summary", "training_data", "classes", "thresholds")}
    if as_json:
        print(json.dumps({"model": str(out), **shown}))
    else:
        print_fields(shown)
    split = "seizure" if options["adapt"] else "person"
    note(f"wrote {out}; `rtdetect evaluate --cv {split}` tells how well such a model does")


def evaluate_seizure(
    paths: Sequence[Path], model: Model, as_json: bool, plot: Path | None, overwrite: bool, **options: Any
) -> None:
    with shown_progress() as progress:
        summary = score_seizure(paths, model, progress=progress, show=note, warn=warn, **options)
    if as_json:
        print(json.dumps(summary))
    else:
        print_scores(summary)
    if plot:
        from rtdetect.outputs.sensitivity_plot import plot_curve

        plot_curve(summary, summary["method"], plot, overwrite)
