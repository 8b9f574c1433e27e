"""Rebuild the bundled `imagery` model and its card: `python -m rtdetect.pretrained.build_imagery`.

It needs RTDETECT_DATA, and about six minutes of one core, most of them for the card's figures.
"""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rtdetect import Model

from .imagery_card import all_accuracies, card
from .imagery_study import GOOD, LABELS, ImageryStudy, OtherLab, open_people, other_lab, stillness

_GDF_CUES = {"769": "left", "770": "right"}


def build(study: ImageryStudy, others: Mapping[str, OtherLab]) -> Model:
    model = study.model()
    scores = {
        name: {
            "mean": round(float(np.mean(list(results.values()))), 4),
            "standard_deviation": round(float(np.std(list(results.values()), ddof=1)), 4),
            "share_of_people_above_70": round(float(np.mean(np.array(list(results.values())) > GOOD)), 4),
            "mean_of_the_last_third": round(float(np.mean([results[person] for person in study.last_third])), 4),
        }
        for name, results in all_accuracies(study).items()
    }
    elsewhere = np.mean([person.uncalibrated.mean() for person in others.values()])
    scores[f"no calibration, {len(others)} people in another lab"] = {"mean": round(float(elsewhere), 4)}
    meta = {
        **model.meta,
        "summary": "Cursor left or right from imagined hand movement, for anybody, with no calibration.",
        "training_data": f"45 trials from each of {len(study.people)} people in PhysioNet's eegmmidb.",
        "limits": (
            "It works well for some people and not at all for others. Its people come from one lab and one amplifier. "
            "Research software, not a medical device."
        ),
        "terms": "The data is under ODC-By; credit Schalk et al. 2004, IEEE TBME 51(6), and PhysioNet.",
        "cues": LABELS | _GDF_CUES,
        "scores": {"method": "accuracy for each person, by weights fitted to all the others", **scores},
    }
    return Model(meta, model.arrays)


def write(study: ImageryStudy, data: Path, folder: Path) -> None:
    others = other_lab(data, study.model())
    model = build(study, others)
    model.save(folder / "imagery.rtd", overwrite=True)
    (folder / "imagery.md").write_text(card(study, stillness(data, model), others), encoding="utf-8")
    print(f"wrote {folder / 'imagery.rtd'} and its card")


def main() -> None:
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds imagery/, imagery_people/, imagery_openbci/ and scalp/")
    data = Path(os.environ["RTDETECT_DATA"])
    write(ImageryStudy(open_people(data)), data, Path(__file__).parent)


if __name__ == "__main__":
    main()
