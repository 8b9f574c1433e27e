"""The MAT files in which BCI data are published: OpenBMI's are read, and those with cues in other forms are named."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.base.text import listed
from rtdetect.sources.columns import Column
from rtdetect.sources.files.library_calls import foreign_reader
from rtdetect.sources.files.stored import Stored, laid_out
from rtdetect.sources.files.stretches import SPLICE
from rtdetect.sources.recording import FileOverrides, Recording

BY_RAW = (
    "load it in Python into an MNE Raw (mne.io.RawArray, with the electrodes' names and the cues as annotations), "
    "and pass that to rtdetect.open_recording or save it as FIF"
)
_OPENBMI_FIELDS = ("x", "t", "fs", "y_dec", "chan")

Session = Mapping[str, Any]


def openbmi_sessions(variables: Mapping[str, Any]) -> dict[str, Session]:
    """The structures that have OpenBMI's fields, from variables with names such as `EEG_MI_train.x`."""
    homes = dict.fromkeys(name.rpartition(".")[0] for name in variables)
    return {
        home: {name.rpartition(".")[2]: value for name, value in variables.items() if name.rpartition(".")[0] == home}
        for home in sorted(homes, key=lambda home: "train" not in home)
        if all(f"{home}.{field}".lstrip(".") in variables for field in _OPENBMI_FIELDS)
    }


def open_openbmi(sessions: Mapping[str, Session], name: str, overrides: FileOverrides) -> Recording:
    """The training session and then the test session, unless `--stream` names one."""
    told = overrides.stream
    chosen = [session for home, session in sessions.items() if told in (None, home, home.rpartition("_")[2])]
    if not chosen:
        raise InputError(f"it has no session {told!r}; give --stream with one of {listed(sessions)}")
    with foreign_reader("OpenBMI's MAT"):
        stored = _joined(chosen)
    return laid_out(stored, name, overrides)


def _joined(sessions: Sequence[Session]) -> Stored:
    described = {(float(session["fs"]), tuple(np.ravel(session["chan"]).tolist())) for session in sessions}
    (rate, labels), *others = described
    samples = np.concatenate([np.asarray(session["x"], np.float64) for session in sessions])
    if others or samples.shape[1:] != (len(labels),):
        raise InputError("its sessions' samples, labels and rates do not match; choose a session with --stream")
    marks = []
    for row, session in zip(accumulate((len(s["x"]) for s in sessions), initial=0), sessions, strict=False):
        classes = session.get("y_class", [f"{code:g}" for code in np.ravel(session["y_dec"])])
        cues = zip(np.ravel(session["t"]).tolist(), np.ravel(classes), strict=True)
        marks += [Annotation((row + place - 1) / rate, 0.0, str(text).strip()) for place, text in cues]
        marks += [Annotation(row / rate, 0.0, SPLICE)] * bool(row)
    columns = [Column(str(label).strip(), "uV") for label in labels]
    return Stored("MAT", rate, len(samples), columns, lambda places, a, b: samples[a:b, places], marks=marks)


def unread_cues(variables: Mapping[str, Any]) -> list[str]:
    """A warning for a file with cues that are not read. One with several runs of them is refused.

    BNCI Horizon's files name no electrodes, and mark where a trial begins, which is 2 or 3 s before its cue.
    """
    for value in variables.values():
        cells = value if isinstance(value, list) else ()
        if runs := [cell for cell in cells if isinstance(cell, dict) and {"X", "trial", "y"} <= cell.keys()]:
            raise InputError(
                f"it holds {len(runs)} runs in the layout of BNCI Horizon 2020, which says neither what the electrodes "
                f"are nor how long after a trial's start the cue comes; take both from the set's description, {BY_RAW}"
            )
    fields = {name.lower() for name in variables}
    has_cues = "mrk.pos" in fields or any(f"{name[:-5]}y" in fields for name in fields if name.endswith("trial"))
    return [f"its trials and classes are not read; to have them as cues, {BY_RAW}"] * has_cues
