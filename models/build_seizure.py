"""Rebuild the `seizure` and `seizure-svm` models and their cards.

    python -m rtdetect.pretrained.build_seizure [--jobs N] [--out FOLDER]

RTDETECT_DATA names the recordings: `scalp/` with a folder a person, and `imagery/`, which is only tested on.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

from rtdetect.app.train.progress import workers
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.sources.columns import Overrides
from rtdetect.training.seizure.corpus import find_pieces
from rtdetect.training.seizure.fit import fit
from rtdetect.training.seizure.jobs import provenance
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.windows import extract_windows

from . import seizure_card, seizure_study

CREDIT = (
    "CHB-MIT (Shoeb 2009, doi:10.13026/C2K01R), Siena (Detti 2020, doi:10.13026/5d4a-j060) and resting adults "
    "(Mumtaz 2016, figshare 4244171), with their authors' labels"
)
LIMITS = (
    "Research software, not a medical device. Trained and tested on short excerpts, which cannot show a clinical "
    "false-alarm rate or behaviour in sleep."
)
TERMS = "MIT. Credit the data sets, which are published under ODC-By (CHB-MIT) and CC BY 4.0 (the other two)."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    if not os.environ.get("RTDETECT_DATA"):
        parser.error("set RTDETECT_DATA to the folder that holds scalp/ and imagery/")
    data = Path(os.environ["RTDETECT_DATA"])
    with workers(arguments.jobs, None) as team:
        pieces, _ = find_pieces([data / "scalp"], Overrides(), None, team)
        with extract_windows(pieces, FeatureSettings(), 24.0, 0.0, SeizureRecipe.seed, team) as windows:
            for name, classifier in (("seizure", "elm"), ("seizure-svm", "svm")):
                recipe = replace(SeizureRecipe(), classifier=classifier)
                study = seizure_study.Study(windows, recipe, team)
                origin = provenance(windows)
                model = fit(windows, range(len(pieces)), recipe).model(
                    name=name,
                    summary=f"Seizure states from scalp EEG ({classifier.upper()})",
                    training_data=f"{origin['training_data']}: {CREDIT}",
                    people=origin["people"],
                    scores=study.headline(),
                    limits=LIMITS,
                    terms=TERMS,
                )
                write = seizure_card.full if name == "seizure" else seizure_card.twin
                card = write(model, study, data)
                model.save(arguments.out / f"{name}.rtd", overwrite=True)
                (arguments.out / f"{name}.md").write_text(card, encoding="utf-8")


if __name__ == "__main__":
    main()
