"""The four directions, and the markers that name them. Light enough for the command line to import."""

import re
from collections.abc import Collection, Mapping
from enum import StrEnum

from rtdetect.base.errors import InputError

VECTORS = {"left": (-1.0, 0.0), "right": (1.0, 0.0), "up": (0.0, 1.0), "down": (0.0, -1.0)}
UPDATES_A_SECOND = 20
"""How often the closed loop updates the velocity."""

REST = "rest"
REST_MARKERS = (REST, "t0")
NEUTRAL_CUES = ("trial", "cue")
"""Markers that start a trial without saying which way."""

TARGET = "target"
"""The closed loop marks a trial of its task as `target left`, and its end as `hit` or `miss`."""

_TARGETS = {f"{TARGET} {way}": way for way in VECTORS}
_LOOP_MARKERS = (*_TARGETS, "hit", "miss", "training", "paused", "ready", "baseline", "break", "done")
_MARKER_TYPE = re.compile(r"(stimulus|response|comment|event|marker|trigger)[/,:] ?(?=.)")
_CODE = re.compile(r"(?:s ?)?(\d{1,18})(?:\.0*)?")


class Decoder(StrEnum):
    auto = "auto"
    epochs = "epochs"
    imagery = "imagery"
    csp = "csp"
    laplacian = "laplacian"


def marker_key(text: str) -> str:
    """A marker as it is compared: case and runs of spaces do not count."""
    return " ".join(text.split()).casefold()


def plain_marker(key: str) -> str:
    """A marker's key without what programs wrap around it: `stimulus/s 1`, `s 1` and `1.0` are all `1`."""
    bare = key[wrapped.end() :] if (wrapped := _MARKER_TYPE.match(key)) else key
    return str(int(code[1])) if (code := _CODE.fullmatch(bare)) else bare


def known_as(text: str, keys: Collection[str]) -> str:
    """The one of `keys` that a marker stands for, in its own spelling or another program's; else its own key.

    The closed loop's `target left` stands for `left`.
    """
    key = marker_key(text)
    if key in keys:
        return key
    if _TARGETS.get(key) in keys:
        return _TARGETS[key]
    alike = {known for known in keys if plain_marker(known) == plain_marker(key)}
    return alike.pop() if len(alike) == 1 else key


def is_routine(key: str) -> bool:
    """Whether a marker is one that rtdetect itself writes, or a rest, and so no cause for a warning."""
    return key in REST_MARKERS or key in (*_LOOP_MARKERS, "bad_acq_skip") or key.startswith("rtdetect:")


def cue_stream_name(stream: str) -> str:
    """The marker stream on which the closed loop publishes what the user of `stream` is asked to do."""
    return f"{stream}-cues"


def pace_stream_name(stream: str) -> str:
    """The stream on which the closed loop tells a simulated user how many samples of `stream` it has taken."""
    return f"{stream}-pace"


def parse_labels(labels: str | Mapping[str, str] | None) -> dict[str, str]:
    """Read `T1=left,T2=right` into marker keys and their meanings, which are directions or `rest`."""
    if labels is None:
        return {}
    pairs = [pair.rpartition("=")[::2] for pair in labels.split(",")] if isinstance(labels, str) else labels.items()
    parsed: dict[str, str] = {}
    for marker, meaning in pairs:
        key, direction = marker_key(str(marker)), marker_key(meaning)
        if not key:
            raise InputError(f"--cues {labels!r} must pair markers with directions, such as T1=left,T2=right")
        if direction not in (*VECTORS, REST):
            raise InputError(f"--cues gives {marker!r} the meaning {meaning!r}; use {', '.join(VECTORS)} or {REST}")
        if parsed.setdefault(key, direction) != direction:
            raise InputError(f"--cues gives {marker!r} two meanings; keep one")
    return parsed


def parse_directions(text: str) -> tuple[str, ...]:
    """Read `left,right`."""
    directions = tuple(marker_key(word) for word in text.split(","))
    if len(directions) < 2 or len(set(directions)) < len(directions) or not set(directions) <= set(VECTORS):
        raise InputError(f"--directions must list two to four of {', '.join(VECTORS)}, not {text!r}")
    return directions
