"""Labelled recordings: whose they are, and which state holds when."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed, printable
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.decision import ICTAL, INTERICTAL, POSTICTAL, PREICTAL
from rtdetect.sources.columns import Overrides
from rtdetect.sources.files.file_names import absolute, bids_stem, split_name
from rtdetect.sources.files.folders import scan
from rtdetect.sources.files.in_memory import portable
from rtdetect.sources.files.joining import join_hint, joined_name
from rtdetect.sources.files.opening import open_recording
from rtdetect.sources.labels.joined import JoinedLabelReader
from rtdetect.sources.labels.marks_to_seizures import Labels
from rtdetect.sources.labels.people import by_person, person_of, source_of
from rtdetect.sources.labels.spans import Span, within, without
from rtdetect.sources.recording import Recording

POSTICTAL_S = 300.0
_POSTICTAL_ENDINGS = ("_post", "_postictal")
_LEAD_IN_S = 60.0
_LONG_GAP_S = 90.0  # scoring joins no alarms across this, so cutting a recording there changes no score
_SHORTEST_S = 1.0
_ONE_BY_ONE = 20

Labelled = str | os.PathLike[str] | Recording


@dataclass(frozen=True)
class Piece:
    """A recording from `start` to `stop` seconds. `seizures` lists all in the file, in the file's time.

    The truth is known from `start` to `stop`. A detector may warm up on the `lead_in` seconds before `start`, which
    are neither scored nor learnt from. `held` is the recording itself, if there is no one file to open it from.
    `source` names the data set. A relative path starts from `folder`, wherever the worker that opens it runs.
    """

    path: Path
    person: str
    start: float
    stop: float
    seizures: tuple[Span, ...]
    told: Overrides
    lead_in: float = 0.0
    held: Recording | None = field(default=None, compare=False, repr=False)
    source: str = ""
    folder: Path = field(default_factory=Path.cwd, compare=False, repr=False)

    def __str__(self) -> str:
        return str(self.path)

    def open(self) -> Recording:
        return self.held or open_recording(self.folder / self.path, **vars(self.told))

    @property
    def duration(self) -> float:
        return self.stop - self.start

    @property
    def own_seizures(self) -> list[Span]:
        return [(onset, end) for onset, end in self.seizures if onset < self.stop and end > self.start]

    @property
    def follows_seizure(self) -> bool:
        """Whether the file's name says that it begins just after a seizure."""
        return split_name(self.path)[0].lower().endswith(_POSTICTAL_ENDINGS)

    def states(self, times: Floats, horizon: float = 0.0) -> Ints:
        """The true state at each time, as an index into STATES. `horizon` seconds before an onset are preictal."""
        states = np.where(self.follows_seizure & (times < POSTICTAL_S), POSTICTAL, INTERICTAL)
        for onset, _ in self.seizures:
            states[(times >= onset - horizon) & (times < onset)] = PREICTAL
        for _, end in self.seizures:
            states[(times >= end) & (times < end + POSTICTAL_S)] = POSTICTAL
        for onset, end in self.seizures:
            states[(times >= onset) & (times < end)] = ICTAL
        return states


@dataclass(frozen=True)
class Workers:
    """Where the files are read, and who hears how it goes."""

    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None
    warn: Callable[[str], None] = lambda message: None


class _Read(NamedTuple):
    paths: list[Path]
    labels: Labels
    pieces: list[Piece]
    warnings: tuple[str, ...]

    @property
    def path(self) -> Path:
        return self.paths[0]

    @property
    def name(self) -> str:
        return joined_name(str(self.path), self.paths[-1].name) if len(self.paths) > 1 else str(self.path)


def find_pieces(
    sources: Labelled | Iterable[Labelled],
    told: Overrides,
    table: Path | None,
    workers: Workers,
    label_map: Mapping[str, str] | str | None = None,
    show: Callable[[str], None] = lambda line: None,
    join: bool = False,
) -> tuple[list[Piece], int]:
    """The labelled time of files, folders and opened recordings, and the count of recordings that are left out.

    A recording is one piece, unless it has a long gap or time whose truth is not known. `told` applies to the files,
    and `table` is the user's table of labels or folder of verdicts. `show` hears how the labels were read.
    With `join`, each person's files are one recording.
    """
    given = _checked(sources)
    roots = [Path(source) for source in given if not isinstance(source, Recording)]
    reader, contents = JoinedLabelReader(table, label_map, vars(told).get("encoding")), scan(roots)
    people = by_person(contents.recordings, roots)
    if not join and (hint := join_hint(people)):
        workers.warn(printable(hint))
    files = people if join else [[path] for path in contents.recordings]
    items = list(enumerate([*files, *(source for source in given if isinstance(source, Recording))], 1))
    read, errors, others = [], [], contents.others
    for (done, paths), result in map_files(partial(_read, reader, told, roots, workers), items):
        if isinstance(result, InputError):
            errors.append(result)
            for path in paths if isinstance(paths, list) else ():  # its label files are not astray
                others = [file for file in others if file.parent != path.parent or not file.name.startswith(path.stem)]
        else:
            read.append(result)
        workers.progress("Reading labels", done, len(items))
    read = _without_unreviewed(read, reader.gives_verdicts)
    for line in filter(None, [contents.passed_over(), *_accounts(read)]):
        show(printable(line))
    warnings = [f"{one.name}: {warning}" for one in read for warning in (*one.warnings, *one.labels.warnings)]
    for warning in (
        *warnings,
        *contents.unread(),
        *reader.unreached(others, [path for one in read for path in one.paths]),
    ):
        workers.warn(printable(warning))
    errors += [InputError(f"{one.name}: no part of it is labelled or reviewed") for one in read if not one.pieces]
    if len(errors) == len(items):
        raise errors[0]
    for error in errors:
        workers.warn(f"left out: {error}")
    return [piece for one in read for piece in one.pieces], len(errors)


def _checked(sources: Labelled | Iterable[Labelled]) -> list[Labelled]:
    given = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    if not given or not all(isinstance(source, str | os.PathLike | Recording) for source in given):
        raise InputError(
            "give files, folders, or recordings from open_recording, which also takes an MNE Raw or an array"
        )
    return given


def _read(
    reader: JoinedLabelReader,
    told: Overrides,
    roots: Sequence[Path],
    workers: Workers,
    item: tuple[int, list[Path] | Recording],
) -> _Read:
    number, source = item
    recording = source if isinstance(source, Recording) else open_recording(source, **vars(told))
    labels = reader.read(recording)
    path, held = recording.parts[0].path if recording.parts else recording.path, None
    if path is None:  # it is nobody's in particular, unless it is named for a file, as an MNE Raw may be
        named = os.path.isfile(recording.header.name)  # noqa: PTH113 (never raises)
        path = Path(recording.header.name if named else f"recording {number}")
        held = portable(recording) if workers.jobs > 1 or workers.scheduler else recording
    person = person_of(path, roots) if held is None or path.is_file() else path.name
    data_set = source_of(path, person, roots) if held is None or path.is_file() else ""
    gaps = [(first / recording.header.rate, last / recording.header.rate) for first, last in recording.gaps]
    held = recording if recording.parts else held  # it holds no samples, and opening it anew would take long
    pieces = [
        Piece(
            path, person, start, stop, labels.seizures, recording.told, min(start - begun, _LEAD_IN_S), held, data_set
        )
        for begun, ended in without([(0.0, recording.duration)], (g for g in gaps if g[1] - g[0] > _LONG_GAP_S))
        for start, stop in within(labels.judged, begun, ended)
        if stop - start >= min(_SHORTEST_S, recording.duration)
    ]
    lost = [
        f"its seizure at {onset:g} s lies in a gap, and is left out"
        for onset, end in labels.seizures
        if any(first <= onset and end <= last and last - first > _LONG_GAP_S for first, last in gaps)
    ]
    return _Read([part.path for part in recording.parts] or [path], labels, pieces, (*recording.warnings, *lost))


def _without_unreviewed(read: list[_Read], verdicts_given: bool) -> list[_Read]:
    """Where verdicts are the only labels, a recording that has none was not looked at, and is not free of seizures."""
    labelled = {absolute(one.path).parent for one in read if one.labels.stated}
    reviewed = {absolute(one.path).parent for one in read if one.labels.reviewed} - labelled
    return [
        one
        if one.labels.stated or one.labels.reviewed or not (verdicts_given or absolute(one.path).parent in reviewed)
        else one._replace(pieces=[])
        for one in read
    ]


def _accounts(read: Sequence[_Read]) -> Iterator[str]:
    """A line for each recording, or among many, for each group of them whose labels were read alike."""
    groups = defaultdict(list)
    for one in filter(lambda one: one.pieces, read):
        account = one.labels.account(counts=False)
        if len(read) > _ONE_BY_ONE:
            account = account.replace(f"from {bids_stem(split_name(one.path)[0])}", "from *", 1)
        groups[account, one.path if len(read) <= _ONE_BY_ONE else None].append(one)
    for (account, _), group in groups.items():
        count = sum(len(one.labels.seizures) for one in group)
        yield f"{listed((one.name for one in group), 3)}: {count} seizure{'s' * (count != 1)}; {account}"


def split_between_seizures(piece: Piece) -> list[Piece]:
    """Cut midway between seizures, so that each part has at most one."""
    cuts = [(end + onset) / 2 for (_, end), (onset, _) in pairwise(piece.own_seizures)]
    return [replace(piece, start=start, stop=stop) for start, stop in pairwise([piece.start, *cuts, piece.stop])]


def patients(pieces: Iterable[Piece]) -> set[str]:
    """The people who have a seizure."""
    return {piece.person for piece in pieces if piece.own_seizures}
