"""Arrays in NPY, NPZ and MAT files. Nothing in them is ever unpickled."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.code_pages import decode
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Header
from rtdetect.base.text import listed
from rtdetect.sources.columns import Column, check_width, numbered, select
from rtdetect.sources.files import bci_mat
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.files.stretches import gaps_of, length_of, row_reader
from rtdetect.sources.files.text.layout import TIME_COLUMN, role_by_values
from rtdetect.sources.files.time_stamps import table_timing
from rtdetect.sources.recording import FileOverrides, Recording

MAX_UNPACKED_BYTES = 4 << 30
_SIGNAL_NAMES = ("data", "eeg", "eegdata", "signal", "signals", "samples", "x", "val", "trial")
_RATE_NAMES = ("fs", "sfreq", "srate", "rate", "fsample", "samplerate", "samplingrate", "samplingfrequency", "ratehz")
_LABEL_NAMES = (
    "chnames",
    "channelnames",
    "channels",
    "channellabels",
    "labels",
    "label",
    "chanlocs",
    "electrodes",
    "clab",
)
_TIME_NAMES = ("time", "times", "t", "timestamps")
_UNIT_NAMES = ("unit", "units")
_NOT_ABOUT_THE_SIGNAL = ("elec", "grad", "opto", "cfg", "chaninfo", "urchanlocs")  # sensors' places, and history
_FIRST_ROWS = 300

Variables = Mapping[str, Any]


def open_matrix(path: Path, overrides: FileOverrides) -> Recording:
    kind = path.suffix[1:].upper()
    with foreign_reader(kind) as remarks:
        variables = {"NPY": _npy, "NPZ": _npz, "MAT": _mat}[kind](path)
    if sessions := bci_mat.openbmi_sessions(variables):
        return bci_mat.open_openbmi(sessions, str(path), overrides)
    remarks += bci_mat.unread_cues(variables)
    if any(_key(name) == "annotatnew" for name in variables):
        raise InputError(
            "it holds the Helsinki corpus's labels, not a signal; its CSV files of the same labels are read"
        )
    name = _signal_name(variables)
    variables = _beside(name, variables)
    shape = tuple(size for size in variables[name].shape if size != 1)
    if len(shape) > 2:
        raise InputError(
            f"its array has shape {variables[name].shape}; save a recording as (samples, channels), or {bci_mat.BY_RAW}"
        )
    labels = _texts(variables, _LABEL_NAMES)
    rows, count, width = _rows(path, variables[name], len(labels) or overrides.label_count or 0)
    check_width(width)
    columns = _columns(rows, count, width, labels, _texts(variables, _UNIT_NAMES))
    chosen = select(columns, overrides)
    clock = next((place for place, column in enumerate(columns) if column.unusable == TIME_COLUMN), None)
    stamps = _numbers(variables, _TIME_NAMES, count) if clock is None else rows(0, count)[:, clock].astype(np.float64)
    stated = _numbers(variables, _RATE_NAMES, 1)
    timing, start = table_timing(stamps, "", count, overrides.rate, None if stated is None else float(stated[0]))
    warnings = (*remarks, *chosen.warnings, *timing.warnings)
    if labels and len(labels) != width:
        warnings += (f"it has {len(labels)} labels for {width} channels, so they are not used",)
    return Recording(
        Header(str(path), timing.rate, chosen.labels, chosen.units, start),
        kind,
        length_of(timing.runs),
        row_reader(lambda first, last: rows(first, last)[:, chosen.indices], timing.runs, len(chosen.indices)),
        set_aside=chosen.set_aside,
        warnings=warnings,
        gaps=gaps_of(timing.runs),
    )


def _npy(path: Path) -> Variables:
    with path.open("rb") as file:
        if _array_header(file, path.stat().st_size).hasobject:
            raise InputError("it holds pickled objects, which are unsafe to load; save a plain array of numbers")
    return {"data": np.lib.format.open_memmap(path, "r")}


def _npz(path: Path) -> Variables:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        _check_size(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                if not _array_header(file, member.file_size).hasobject:
                    file.seek(0)
                    variables[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file)
    return variables


def _array_header(file: IO[bytes], size: int) -> np.dtype[Any]:
    """An array's type, once its shape is known to fit in `size` bytes."""
    formats = np.lib.format
    read = formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - file.tell():
        raise InputError(f"it claims an array of shape {shape}, but is too short for that; copy it again")
    return dtype


def _mat(path: Path) -> Variables:
    from scipy.io import loadmat, whosmat

    if is_mat_73(path):
        return dict(_flattened(optional_reader("pymatreader", "MAT 7.3").read_mat(path)))
    with path.open("rb") as file:
        _check_size(sum(8 * math.prod(shape) for _, shape, _ in whosmat(file)))
        return dict(_flattened(loadmat(file, simplify_cells=True)))


def is_mat_73(path: Path) -> bool:
    """Whether a file is of MATLAB's version 7.3, which is HDF5. If so, it is checked to be whole and not too large."""
    with path.open("rb") as file:
        if file.read(128)[124:] not in (b"\0\2IM", b"\2\0MI"):
            return False
    sizes: list[int] = []
    try:
        with optional_reader("h5py", "MAT 7.3").File(path, "r") as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    except OSError:
        raise InputError(
            "it begins as a MAT file of version 7.3, but the data after that header are missing or cut off; "
            "copy it again, or save it again with -v7"
        ) from None
    _check_size(sum(sizes))
    return True


def _flattened(variables: Variables, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The fields of structures too, as EEGLAB and FieldTrip nest their data."""
    for name, value in variables.items():
        if name == "chanlocs":
            sites = [site.get("labels") for site in np.ravel(value) if isinstance(site, dict)]
            yield name, sites[0] if sites and isinstance(sites[0], list) else sites
        elif isinstance(value, dict):
            if depth < 2 and name not in _NOT_ABOUT_THE_SIGNAL:
                yield from ((f"{name}.{field}", inner) for field, inner in _flattened(value, depth + 1))
        elif name in ("trial", "time") and (isinstance(value, list) or np.asarray(value).dtype.hasobject):
            if len(value) > 1:
                raise InputError(f"it is cut into {len(value)} trials; save the continuous recording")
            yield from ((name, only) for only in value)
        elif not name.startswith("__"):
            yield name, value


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GB; save it as NPY or EDF")


def _key(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.rpartition(".")[2].lower())


def _beside(signal: str, variables: Variables) -> Variables:
    """Leave out what another structure says, wherever the signal's own says it too.

    FieldTrip's `hdr`, for one, describes the file from before any resampling or choice of channels.
    """
    home = signal.rpartition(".")[0]
    own = {name for name in variables if name.rpartition(".")[0] == home}
    groups = (_RATE_NAMES + _TIME_NAMES, _LABEL_NAMES, _UNIT_NAMES)
    said = {key for group in groups if any(_key(name) in group for name in own) for key in group}
    return {name: value for name, value in variables.items() if name in own or _key(name) not in said}


def _named(variables: Variables, keys: tuple[str, ...]) -> Iterator[Any]:
    return (value for key in keys for name, value in variables.items() if _key(name) == key)


def _is_real(value: object) -> bool:
    return isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "iuf"


def _signal_name(variables: Variables) -> str:
    arrays = [
        name
        for name, value in variables.items()
        if _is_real(value) and np.size(value) > 1 and _key(name) not in _TIME_NAMES + _LABEL_NAMES
    ]
    if not arrays:
        raise InputError(
            "it holds no array of real numbers; save the samples as one, of shape (samples, channels), "
            f"or {bci_mat.BY_RAW}"
        )
    largest = max(variables[name].size for name in arrays)
    likely = [name for name in arrays if _key(name) in _SIGNAL_NAMES and 100 * variables[name].size > largest]
    likely = likely or [name for name in arrays if 100 * variables[name].size > largest]
    if len(likely) > 1:
        raise InputError(
            f"any of its arrays {listed(likely)} may be the signal; name that one alone `data`, or {bci_mat.BY_RAW}"
        )
    return likely[0]


def _texts(variables: Variables, keys: tuple[str, ...]) -> list[str]:
    for value in _named(variables, keys):
        items = value if isinstance(value, list) else np.ravel(value).tolist()
        if items and all(isinstance(item, str | bytes) for item in items):
            return [(decode(item) if isinstance(item, bytes) else item).strip() for item in items]
    return []


def _numbers(variables: Variables, keys: tuple[str, ...], size: int) -> NDArray[np.float64] | None:
    fitting = (value for value in _named(variables, keys) if _is_real(value) and np.size(value) == size)
    return next((np.ravel(value).astype(np.float64) for value in fitting), None)


def _rows(path: Path, array: NDArray[Any], channels: int) -> tuple[Callable[[int, int], NDArray[Any]], int, int]:
    """A reader of (samples, channels), and that shape. Time is the longer axis, unless the labels fit only that."""
    shape = (*(size for size in array.shape if size != 1), 1)[:2]
    turned = shape[0] == channels if shape.count(channels) == 1 else shape[0] < shape[1]
    whole: Callable[[], NDArray[Any]] = lambda: array  # noqa: E731
    if isinstance(array, np.memmap):  # mapped afresh for each piece, so that what was read does not stay resident
        layout = array.dtype, "r", array.offset, array.shape, "C" if array.flags.c_contiguous else "F"
        whole = partial(np.memmap, path.absolute(), *layout)

    def rows(first: int, last: int) -> NDArray[Any]:
        table = np.asarray(whole()).reshape(shape)
        return (table.T if turned else table)[first:last]

    return rows, shape[turned], shape[not turned]


def _columns(
    rows: Callable[[int, int], NDArray[Any]], count: int, width: int, labels: list[str], units: list[str]
) -> list[Column]:
    units = units if len(units) == width else [units[0] if len(units) == 1 else ""] * width
    if len(labels) == width:
        clocks = [TIME_COLUMN if _key(label) in _TIME_NAMES and label.isalpha() else "" for label in labels]
        return numbered(list(map(Column, labels, units, clocks)))
    with np.errstate(all="ignore"):
        first = rows(0, min(count, _FIRST_ROWS)).astype(np.float64)
    return numbered([Column("", units[i], role_by_values(first[:, i], i, width)) for i in range(width)])
