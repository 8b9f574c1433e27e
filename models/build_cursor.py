"""Rebuild the bundled `cursor` model: `python models/build_cursor.py`, with RTDETECT_DATA set."""

import os
import sys
from pathlib import Path

from rtdetect import Model
from rtdetect.cursor import score_cursor, train_cursor

PAPER_EPOCHS = (0, 2, 3, 5, 6)


def build(data: Path) -> Model:
    """Fit to set Ia's training trials. The test trials give the score that the model carries, and nothing else."""
    path = data / "bci2_ia"
    model = train_cursor(path, classifier="svm", epochs=PAPER_EPOCHS)
    test = score_cursor(path, model)
    meta = {
        **model.meta,
        "summary": "Cursor up or down from slow cortical potentials. It fits only the one person of set Ia.",
        "training_data": "The 268 training trials of BCI Competition II set Ia (Tübingen; Blankertz et al. 2004).",
        "limits": (
            "It fits one person, and trials cut as set Ia's are; expect chance on anyone else. Its epochs are "
            "Ergün and Aydemir's, who set their threshold on the test trials. Not a medical device."
        ),
        "terms": "Set Ia states no licence; credit Blankertz et al. 2004, IEEE TBME 51(6).",
        "scores": {
            "method": "set Ia's 293 test trials",
            **test.as_record(),
            "cross_validated_accuracy": model.meta["scores"]["accuracy"],
        },
    }
    return Model(meta, model.arrays)


def main() -> None:
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds bci2_ia/")
    model = build(Path(os.environ["RTDETECT_DATA"]))
    target = Path(__file__).with_name("cursor.rtd")
    model.save(target, overwrite=True)
    print(f"wrote {target}: {100 * model.meta['scores']['accuracy']:.1f} % on the test trials")


if __name__ == "__main__":
    main()
