"""The model file: a zip of `model.json` and `.npy` arrays, with no pickle in it."""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_MODEL_BYTES
from rtdetect.engine.tasks import pipeline_module

FORMAT_VERSION = 3
SUFFIX = ".rtd"
_DESCRIPTION = "model.json"
_TEXT_FIELDS = ("name", "task", "pipeline", "summary", "training_data", "limits", "terms")
_DTYPES = ("<f4", "<f8", "<i4", "<i8")
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError)
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, with all that is needed to run it.

    `meta` always has the texts `name`, `task` (`seizure` or `cursor`), `pipeline`, `summary`,
    `training_data`, `limits` and `terms`, the list `classes` and the dictionary `scores`. The rest of it,
    and `arrays`, belong to the pipeline that it names.
    """

    meta: Mapping[str, Any]
    arrays: Mapping[str, NDArray[Any]]

    @property
    def name(self) -> str:
        return str(self.meta["name"])

    @property
    def task(self) -> str:
        return str(self.meta["task"])

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.meta["classes"])

    @checked_arguments
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model to one file. The same model always gives the same bytes.

        Parameters
        ----------
        path
            Where to write. The usual suffix is `.rtd`.
        overwrite
            Replace a file that is there.
        """
        try:
            _check(self)
            description = {**self.meta, "format_version": self.meta.get("format_version", FORMAT_VERSION)}
            members = {_DESCRIPTION: json.dumps(description, indent=1, allow_nan=False).encode()}
        except _MALFORMED as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"this model cannot be saved, since it could not be loaded again ({cause})") from None
        for name, array in self.arrays.items():
            buffer = io.BytesIO()
            np.save(buffer, np.ascontiguousarray(array), allow_pickle=False)
            members[f"{name}.npy"] = buffer.getvalue()
        with whole_file(Path(path), overwrite) as partial, zipfile.ZipFile(partial, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def bundled_models() -> dict[str, Path]:
    """The pretrained models, by name."""
    files = (Path(str(file)) for file in resources.files("rtdetect.pretrained").iterdir())
    return dict(sorted((file.stem, file) for file in files if file.suffix == SUFFIX))


@checked_arguments
def load_model(name_or_path: str | os.PathLike[str] = "seizure") -> Model:
    """Load a model.

    Parameters
    ----------
    name_or_path
        A bundled model's name, as `rtdetect models` lists them, or the path of a model file.

    Returns
    -------
    Model
        Checked, and ready for a `Detector`.
    """
    bundled = bundled_models()
    path = bundled.get(name_or_path) if isinstance(name_or_path, str) else None
    path = path or Path(name_or_path)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        raise InputError(f"no model file at {path}; the bundled models are {', '.join(bundled)}")
    try:
        model = _read(path)
        _check(model)
    except NewerModel as newer:
        raise InputError(f"{path} has {newer}, newer than this rtdetect reads; upgrade rtdetect") from None
    except _UNREADABLE + _MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged, or not an rtdetect model ({cause}); copy or train it again") from None
    return model


class NewerModel(ValueError):
    """A model has something that only a later release knows. The argument names it."""


def _read(path: Path) -> Model:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_MODEL_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_MODEL_BYTES >> 20} MB")
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise ValueError("it uses an unknown compression")
        if _DESCRIPTION not in archive.namelist():
            raise KeyError(_DESCRIPTION)
        meta = json.loads(_member(archive, archive.getinfo(_DESCRIPTION)))
        version = meta["format_version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
        if version > FORMAT_VERSION:
            raise NewerModel(f"model format {version}")
        arrays = {
            member.filename.removesuffix(".npy"): _array(_member(archive, member))
            for member in members
            if member.filename.endswith(".npy")
        }
    return Model(meta, arrays)


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _array(content: bytes) -> NDArray[Any]:
    """Read a `.npy` member without trusting the size that its header claims."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    try:
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    except Exception as error:  # NumPy lets its tokenizer's errors through
        raise ValueError("an array's header is unreadable") from error
    if dtype.str not in _DTYPES or fortran_order:
        raise ValueError(f"an array has type {dtype}; only plain numbers are allowed")
    if math.prod(shape) * dtype.itemsize != len(content) - file.tell():
        raise ValueError("an array's size differs from its header")
    return np.frombuffer(content, dtype, offset=file.tell()).reshape(shape).copy()


def _check(model: Model) -> None:
    for field in _TEXT_FIELDS:
        if not isinstance(model.meta[field], str):
            raise ValueError(f"its {field} is not text")
    classes = model.meta["classes"]
    if not isinstance(classes, list) or not all(isinstance(name, str) for name in classes):
        raise ValueError("its classes are not a list of names")
    if not isinstance(model.meta["scores"], dict):
        raise ValueError("its scores are not a dictionary")
    for name, array in model.arrays.items():
        if array.dtype.str not in _DTYPES or not np.isfinite(array).all():
            raise ValueError(f"its array {name!r} holds something other than finite numbers")
    pipeline_module(model.task, model.meta["pipeline"]).check(model)
