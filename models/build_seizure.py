"""Rebuild the `seizure` and `seizure-svm` models and their cards.

    python -m rtdetect.pretrained.build_seizure [--jobs N] [--out FOLDER] [--keep FOLDER]

RTDETECT_DATA names the recordings: `scalp/`, `background/`, `imagery/` and `imagery_people/`. Run it in a clone,
since the last release is trained beside the present one.
"""

import argparse
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rtdetect import InputError, Model
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.corpus import Workers
from rtdetect.training.seizure.extraction import extract_windows
from rtdetect.training.seizure.fit import fit_twins
from rtdetect.training.seizure.jobs import provenance
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.windows import Windows

from . import seizure_card
from .seizure_ablation import Worth, ablation
from .seizure_data import all_pieces, set_aside
from .seizure_released import RELEASE, released_folds
from .seizure_study import Outcomes, SeizureStudy, train_folds

SEEDS = (0, 1, 2)
_NAMES = {"elm": "seizure", "svm": "seizure-svm"}
CREDIT = (
    "CHB-MIT (Shoeb 2009, doi:10.13026/C2K01R) and Siena (Detti 2020, doi:10.13026/5d4a-j060), with their authors' "
    "labels; resting adults (Mumtaz 2016, figshare 4244171); children (Nasrabadi et al. 2020, IEEE DataPort); a "
    "headset (van Hees et al. 2018, Zenodo 1252141); and motor imagery (Schalk et al. 2004, PhysioNet eegmmidb)"
)
LIMITS = (
    "Research software, not a medical device. Trained and tested on short excerpts, which cannot show a clinical "
    "false-alarm rate or behaviour in sleep."
)
TERMS = "MIT. Credit the data sets, which are published under ODC-By (CHB-MIT, motor imagery) and CC BY (the others)."


class Measured(NamedTuple):
    outcomes: Outcomes
    worth: dict[str, Worth]
    models: list[Model]


def measure(data: Path, kept: Path, seed: int) -> Measured:
    """Every seed gives the main figures. The first gives the models, and the further measurements are shared out."""
    pieces, recipe, first = all_pieces(data), SeizureRecipe(seed=seed), seed == SEEDS[0]
    before = SeizureStudy(pieces, released_folds(data, seed, kept)).compared()
    outcomes = {f"{RELEASE}: {name}": own for name, own in before.items()}
    with extract_windows(pieces, FeatureSettings(), 24.0, 0.0, seed, Workers()) as windows:
        study, *twins = (
            SeizureStudy(pieces, models) for models in train_folds(windows, recipe, list(_NAMES)[: 1 + first])
        )
        outcomes |= study.compared()
        if first:
            outcomes |= {"svm": twins[0].at("default")} | study.calmed()
        elif seed == SEEDS[1]:
            outcomes |= {"adapted": study.adapted(windows), "not adapted": outcomes["default"]}
        else:
            outcomes |= {"low": study.at("low"), "usual": outcomes["default"], "high": study.at("high")}
            outcomes |= {f"signal: {name}": own for name, own in study.altered().items()}
        return Measured(outcomes, ablation(windows, recipe), finished(windows, recipe) if first else [])


def finished(windows: Windows, recipe: SeizureRecipe) -> list[Model]:
    origin, twins = provenance(windows), fit_twins(windows, range(len(windows.pieces)), recipe, list(_NAMES))
    return [
        parts.model(
            name=name,
            summary=f"Seizure states from scalp EEG ({classifier.upper()})",
            training_data=f"{origin['training_data']}: {CREDIT}",
            people=origin["people"],
            limits=LIMITS,
            terms=TERMS,
        )
        for (classifier, name), parts in zip(_NAMES.items(), twins, strict=True)
    ]


def write(measured: list[Measured], folder: Path) -> None:
    names = dict.fromkeys(name for own in measured for name in own.outcomes)
    runs = {name: [own.outcomes[name] for own in measured if name in own.outcomes] for name in names}
    aside = set_aside([outcome.piece for outcome in runs["default"][0]])
    full = partial(seizure_card.full, worth=[own.worth for own in measured])
    cards: list[Callable[..., str]] = [full, seizure_card.twin]
    for model, figures, card in zip(measured[0].models, ("default", "svm"), cards, strict=True):
        scored = Model({**model.meta, "scores": seizure_card.headline(runs[figures], aside)}, model.arrays)
        scored.save(folder / f"{model.name}.rtd", overwrite=True)
        (folder / f"{model.name}.md").write_text(card(scored, runs, aside), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1, help="seeds to work on at once")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    parser.add_argument("--keep", type=Path, default=Path("build/folds"), help="for the last release's models")
    arguments = parser.parse_args()
    if not os.environ.get("RTDETECT_DATA"):
        parser.error("set RTDETECT_DATA to the folder that holds the recordings")
    measured = []
    task = partial(measure, Path(os.environ["RTDETECT_DATA"]), arguments.keep)
    for seed, result in map_files(task, SEEDS, jobs=arguments.jobs):
        if isinstance(result, InputError):
            raise result
        print(f"measured seed {seed}", flush=True)
        measured.append(result)
    write(measured, arguments.out)


if __name__ == "__main__":
    main()
