"""The folds of release 0.2.0's recipe, trained by that release's own code, for the card to compare with."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from rtdetect import Model, load_model

RELEASE, _COMMIT = "0.2.0", "8b00ed4"
_TRAINING = """
import sys
from pathlib import Path
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.pretrained.seizure_data import PATIENTS, SEIZURE_FREE, all_pieces
from rtdetect.pretrained.seizure_study import SeizureStudy
from rtdetect.training.seizure.corpus import Workers
from rtdetect.training.seizure.extraction import extract_windows
from rtdetect.training.seizure.recipe import SeizureRecipe

data, seed, out = Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
with extract_windows(all_pieces(data), FeatureSettings(), 24.0, 0.0, seed, Workers()) as windows:
    study = SeizureStudy(windows, SeizureRecipe("elm", seed), (*SEIZURE_FREE, *PATIENTS))
for name, fold in [*enumerate(study.people), *study.sources.items()]:
    fold.model.save(out / f"{name}.rtd")
"""


def released_folds(data: Path, seed: int, kept: Path) -> dict[str, Model]:
    """Each model by the number of the fold, or the name of the source, that it left out. They are `kept` for reuse."""
    folder = kept / f"{RELEASE}-seed-{seed}"
    if not folder.is_dir():
        with tempfile.TemporaryDirectory() as scratch:
            source, out = Path(scratch, "source"), Path(scratch, "out")
            clone = Path(__file__).parents[1]
            archive = subprocess.run(["git", "archive", _COMMIT], cwd=clone, capture_output=True, check=True).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(source, filter="data")
            for name, package in (("models", "pretrained"), ("simulator", "simulator")):
                (source / name).rename(source / "rtdetect" / package)
            out.mkdir()
            command = [sys.executable, "-c", _TRAINING, str(data.resolve()), str(seed), str(out)]
            subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
            kept.mkdir(parents=True, exist_ok=True)
            shutil.move(out, folder)
    return {path.stem: load_model(path) for path in folder.glob("*.rtd")}
