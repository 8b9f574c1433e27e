"""`rtdetect train segments`"""

from pathlib import Path
from typing import Annotated

import typer

from rtdetect.base.errors import InputError
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options

_FEATURES = (
    "Unless told: reflection, cepstrum, bands, slow, rhythm, envelope, qpc, bursts, moments, increments, patterns. "
    "Also on offer: hilbert, order, icpc, itpc, spectrum:METHOD, reference:METHOD."
)


def train_segments(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER...", help="A folder of class folders, or the class folders.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model file to write.")],
    classifier: Annotated[Kind, typer.Option("--classifier", help="The classifier.")] = Kind.svm,
    features: Annotated[str | None, typer.Option("--features", metavar="A,B,...", help=_FEATURES)] = None,
    window: Annotated[
        float | None, typer.Option("--window", metavar="S", help="Seconds judged at once: 12, or all that fit.")
    ] = None,
    lowpass: Annotated[
        float | None, typer.Option("--lowpass", metavar="HZ", help="Use only frequencies below this.")
    ] = None,
    states: Annotated[
        str | None,
        typer.Option("--states", metavar="CLASS=STATE,...", help="The state of a class whose name does not say."),
    ] = None,
    folds: Annotated[int, typer.Option("--folds", min=2, max=100, help="Folds of the cross-validation.")] = 10,
    seed: Annotated[int, typer.Option("--seed", min=0, max=2**32 - 1, help="Seeds folds and classifier.")] = 0,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
) -> None:
    """Train a seizure-state model on labelled segments, one folder a class, and cross-validate it."""
    from rtdetect.app.train import segments
    from rtdetect.training.segments.train import Recipe

    names = Recipe().features if features is None else tuple(name.strip() for name in features.split(","))
    segments.train_segments(
        folders,
        out,
        rate=rate,
        unit=unit,
        channels=options.split_channels(channels),
        overwrite=overwrite,
        as_json=as_json,
        recipe=Recipe(names, classifier, window, lowpass, folds, seed),
        states=_pairs(states) if states else None,
    )


def _pairs(text: str) -> dict[str, str]:
    pairs = [pair.rpartition("=") for pair in text.split(",")]
    if not all(name.strip() for name, _, _ in pairs):
        raise InputError(f"--states takes pairs such as S=ictal,Z=interictal, not {text!r}")
    return {name.strip(): state.strip().lower() for name, _, state in pairs}
