"""Training and scoring seizure models, as the command line shows them. `options` are those of the public functions."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtdetect.app.console import note, print_fields, warn
from rtdetect.app.train.progress import shown_progress
from rtdetect.app.train.seizure_tables import print_scores
from rtdetect.engine.model import Model
from rtdetect.training.seizure.api import score_seizure, train_seizure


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
