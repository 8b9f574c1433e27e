"""BCI Competition II set Ia, as `bci2_ia.npz` or as the competition's text files.

Its trials are laid end to end, each with an annotation at its first sample: `up`, `down`, or `trial` where
the class is not given. A path that holds both parts gives the test trials, unless training asks for its own.
"""

import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_LINE_BYTES
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.sources.recording import Recording

RATE = 256.0
LABELS = ("A1-Cz", "A2-Cz", "FC3-Cz", "CP3-Cz", "FC4-Cz", "CP4-Cz")
TRIAL_SAMPLES = 896
CLASSES = ("up", "down")
UNLABELLED = "trial"
TRAINING_FORMAT = "BCI Competition II set Ia, training trials"
TEST_FORMAT = "BCI Competition II set Ia, test trials"

_ARCHIVE = "bci2_ia.npz"
_TRAINING_FILES = ("traindata_0.txt", "traindata_1.txt")
_TEST_FILE = "testdata.txt"
_TEST_LABELS = ("labels_data_set_ia.txt", "testlabels.txt")
_NAMES = {_ARCHIVE, _TEST_FILE, *_TRAINING_FILES}
_VALUES = len(LABELS) * TRIAL_SAMPLES
_MAX_BYTES = 1 << 30
_DAMAGED = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
    *(EOFError, LookupError, MemoryError, OverflowError, RuntimeError, SyntaxError, TypeError, ValueError),
)

_Trials = tuple[Floats, Floats | None]  # shape (trials, channels, samples), and the classes if known


def is_ia(path: str | os.PathLike[str]) -> bool:
    """Whether this is the set's archive, one of the competition's files, or a folder that holds either."""
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        files = _files(path)
        return any(files[name].is_file() and is_ia(files[name]) for name in files.keys() & _NAMES)
    if path.name.lower() in _NAMES:
        return os.path.isfile(path) and (path.name.lower() == _ARCHIVE or _has_long_rows(path))  # noqa: PTH113
    if path.suffix.lower() != ".npz":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"X_train.npy", "X_test.npy"}.isdisjoint(archive.namelist())
    except (OSError, *_DAMAGED):
        return False


def is_test_part(path: Path) -> bool:
    """Whether this is the competition's file of test trials, or the classes beside it."""
    name = path.name.lower()
    return (name == _TEST_FILE and is_ia(path)) or (name in _TEST_LABELS and is_ia(path.absolute().parent))


def open_ia(path: str | os.PathLike[str], *, training: bool = False) -> Recording:
    """The test trials, or the training trials if there are no others. With `training`, never a test trial."""
    trials, classes, part = _read(Path(path), training)
    if classes is not None and (classes.shape != (len(trials),) or not np.isin(classes, (0, 1)).all()):
        raise InputError(f"{path}: set Ia needs a class, 0 or 1, for each of its {len(trials)} {part} trials")
    samples = np.ascontiguousarray(trials.transpose(0, 2, 1).reshape(-1, len(LABELS)), dtype=np.float64)
    texts = [UNLABELLED] * len(trials) if classes is None else [CLASSES[int(number)] for number in classes]
    span = TRIAL_SAMPLES / RATE

    def reader(first: int, last: int) -> Iterator[Chunk]:
        for start in range(first, last, TRIAL_SAMPLES):
            yield Chunk(start, samples[start : min(start + TRIAL_SAMPLES, last)].copy())

    return Recording(
        Header(str(path), RATE, LABELS, ("uV",) * len(LABELS)),
        TEST_FORMAT if part == "test" else TRAINING_FORMAT,
        len(samples),
        reader,
        tuple(Annotation(i * span, span, text) for i, text in enumerate(texts)),
    )


def _has_long_rows(path: Path) -> bool:
    """The competition's file names are ordinary ones, but no other recording has a row longer than a trial."""
    try:
        with path.open("rb") as file:
            return len(file.readline(MAX_LINE_BYTES).replace(b",", b" ").split()) > TRIAL_SAMPLES
    except OSError:
        return False


def _files(folder: Path) -> dict[str, Path]:
    try:
        return {file.name.lower(): file for file in folder.iterdir()}
    except OSError:
        return {}


def _read(path: Path, training: bool) -> tuple[Floats, Floats | None, str]:
    files = _files(path) if path.is_dir() else {path.name.lower(): path}
    archive = files.get(_ARCHIVE, path)
    if archive.suffix.lower() == ".npz" and not archive.is_dir():
        return _read_archive(archive, training)
    if _TEST_FILE in files and not training:
        return *_read_test(files[_TEST_FILE]), "test"
    rows = [_read_rows(files[name], (_VALUES + 1,)) for name in _TRAINING_FILES if name in files]
    if not rows:
        raise InputError(f"{path} holds none of set Ia's training trials; give Traindata_0.txt and Traindata_1.txt")
    table = np.vstack(rows)
    return table[:, 1:].reshape(-1, len(LABELS), TRIAL_SAMPLES), table[:, 0], "training"


def _read_archive(path: Path, training: bool) -> tuple[Floats, Floats | None, str]:
    try:
        with zipfile.ZipFile(path) as members:
            if sum(member.file_size for member in members.infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to more than {_MAX_BYTES >> 20} MB")
        with np.load(path, allow_pickle=False) as archive:
            part = "train" if training or "X_test" not in archive else "test"
            trials = np.asarray(archive[f"X_{part}"], dtype=np.float64)
            classes = np.asarray(archive[f"y_{part}"], dtype=np.float64).ravel() if f"y_{part}" in archive else None
    except _DAMAGED as error:
        raise InputError(f"{path} is damaged, or not set Ia ({error}); copy it again") from None
    if trials.shape[1:] != (len(LABELS), TRIAL_SAMPLES) or not len(trials):
        raise InputError(f"{path}: set Ia's X_{part} has shape (trials, 6, {TRIAL_SAMPLES}), not {trials.shape}")
    return trials, classes, "training" if part == "train" else "test"


def _read_test(path: Path) -> _Trials:
    """The competition withheld these classes. They are read from a first column or a file beside it, if there."""
    table = _read_rows(path, (_VALUES, _VALUES + 1))
    classes = table[:, 0] if table.shape[1] > _VALUES else None
    beside = _files(path.absolute().parent)
    for name in _TEST_LABELS:
        if classes is None and name in beside:
            classes = _read_rows(beside[name], (1, len(table))).ravel()
    return table[:, -_VALUES:].reshape(-1, len(LABELS), TRIAL_SAMPLES), classes


def _read_rows(path: Path, widths: tuple[int, ...]) -> Floats:
    rows: list[Floats] = []
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), ""), 1):
            cells = line.replace(",", " ").split()
            if not cells:
                continue
            if len(cells) not in ((len(rows[0]),) if rows else widths):
                raise InputError(
                    f"{path}, line {number}: {len(cells)} values, where set Ia has "
                    f"{len(rows[0]) if rows else widths[0]}; copy the file again"
                )
            try:
                rows.append(np.array(cells, dtype=np.float64))
            except ValueError:
                raise InputError(f"{path}, line {number}: not every value is a number; copy the file again") from None
    if not rows:
        raise InputError(f"{path} is empty; copy it again")
    return np.array(rows)
