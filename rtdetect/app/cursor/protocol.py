"""An experiment's protocol: its settings and its blocks, and the file that holds them."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.pipelines.cursor.directions import parse_directions
from rtdetect.training.cursor.trials import LONGEST_TRIAL_S, SHORTEST_IMAGERY_S

BASELINE, CALIBRATION, TARGETS = "baseline", "calibration", "targets"
RECORD_KEY = "Protocol"
"""Where a run's record keeps its protocol."""

_RANGES: dict[str, tuple[float, float]] = {
    "time_limit": (3, 600),
    "trial_length": (SHORTEST_IMAGERY_S, LONGEST_TRIAL_S),
    "rest_length": (1, 60),
    "gain": (0.1, 5),
    "target_size": (0, 0.8),
    "feedback": (0, 1),
    "seconds": (1, 3600),
    "break": (0, 3600),
    "trials": (1, 500),
    "targets": (1, 10_000),
    "seed": (-(2**63), 2**63),
}
_WHOLE, _SWITCHES = ("trials", "targets", "seed"), ("learn", "patch", "beep")
_COMMON = ("directions", "seed", "trial_length", "rest_length", "time_limit", "gain", "target_size", "patch", "beep")
# For each kind of block, its length and then what else it may set.
_BLOCK_KEYS = {
    BASELINE: ("seconds", "break"),
    CALIBRATION: ("trials", "trial_length", "rest_length", "gain", "feedback", "learn", "break"),
    TARGETS: ("targets", "time_limit", "rest_length", "gain", "target_size", "feedback", "learn", "break"),
}
_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class Block:
    """A baseline of `seconds`, a calibration of `trials` for each direction, or so many `targets`.

    The cursor is shown in the share `feedback` of the trials. A break of `pause` seconds follows.
    """

    kind: str
    trial_length: float
    rest_length: float
    time_limit: float
    gain: float
    target_size: float
    seconds: float = 0.0
    trials: int = 0
    targets: int = 0
    feedback: float = 1.0
    learn: bool = True
    pause: float = 0.0


@dataclass(frozen=True)
class TaskPlan:
    """Without `blocks`, `trials` of each direction calibrate, and then come `targets` in all.

    A calibration trial lasts `trial_length` seconds, a target `time_limit` at most, and the rest after either at
    least `rest_length`. `gain` multiplies the cursor's speed. A target reaches from its wall towards the centre by
    the share `target_size` of the way. `blocks` are as in a protocol's file.
    """

    directions: tuple[str, ...] = ("left", "right")
    trials: int = 20
    targets: int = 20
    time_limit: float = 10.0
    seed: int | None = None
    trial_length: float = 4.0
    rest_length: float = 3.0
    gain: float = 1.0
    target_size: float = 0.0
    patch: bool = False
    beep: bool = False
    blocks: tuple[Mapping[str, Any], ...] = ()

    def __post_init__(self) -> None:
        for name in ("time_limit", "trial_length", "rest_length", "gain", "target_size"):
            _check_value(name, getattr(self, name), f"--{name.replace('_', '-')}")

    def schedule(self, calibrate: bool) -> list[Block]:
        """The blocks in full. Without any of its own, there is a calibration only if that is asked for."""
        calibration: Mapping[str, Any] = {"kind": CALIBRATION, "trials": self.trials}
        targets: Mapping[str, Any] = {"kind": TARGETS, "targets": self.targets}
        usual = (calibration, targets) if calibrate else (targets,)
        common = {field.name: getattr(self, field.name) for field in fields(Block) if field.name in _COMMON}
        return [
            Block(**common | {"pause" if key == "break" else key: value for key, value in block.items()})
            for block in self.blocks or usual
        ]

    def as_protocol(self, calibrate: bool) -> dict[str, Any]:
        """What a file would hold that gives this run again."""
        blocks: list[dict[str, Any]] = [asdict(block) | {"break": block.pause} for block in self.schedule(calibrate)]
        return {key: getattr(self, key) for key in _COMMON} | {
            "block": [
                {key: block[key] for key in ("kind", *_BLOCK_KEYS[block["kind"]])}
                for block in blocks
                if block[_BLOCK_KEYS[block["kind"]][0]]
            ]
        }


def make_plan(protocol: Path | None, directions: tuple[str, ...], **options: Any) -> TaskPlan:
    """From the options that are not None, then the protocol's file, and then the usual `directions` and defaults."""
    given = {name: value for name, value in options.items() if value is not None}
    plan = TaskPlan(directions)
    if protocol is not None:
        try:
            plan = replace(plan, **_settings(_read(protocol)))
        except InputError as error:
            raise InputError(f"{protocol}: {error}") from None
        if plan.blocks and given.keys() & {"trials", "targets"}:
            raise InputError(
                f"the blocks of {protocol} say how many trials there are; leave out --trials and --targets"
            )
    if "wanted" in given:
        given["directions"] = parse_directions(given.pop("wanted"))
    return replace(plan, **given)


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            text = file.read(_LARGEST_FILE).decode("utf-8-sig")
        return json.loads(text)[RECORD_KEY] if path.suffix.lower() == ".json" else tomllib.loads(text)
    except OSError as error:
        raise InputError(f"the protocol cannot be read ({error.strerror})") from None
    except (KeyError, TypeError):
        raise InputError("it is not the record of a run of `rtdetect cursor`, and so has no protocol") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not a protocol in TOML, or a run's _events.json ({error})") from None


def _settings(content: Any) -> dict[str, Any]:
    settings = _checked(content, (*_COMMON, "block"), "")
    if "directions" in settings:
        given = settings["directions"]
        settings["directions"] = parse_directions(",".join(map(str, given)) if isinstance(given, list) else str(given))
    blocks = settings.pop("block", [])
    if not isinstance(blocks, list):
        raise InputError("begin each block with [[block]], in double brackets")
    for number, block in enumerate(blocks, 1):
        kind = block.get("kind") if isinstance(block, dict) else None
        if not (isinstance(kind, str) and kind in _BLOCK_KEYS):
            raise InputError(f"block {number} needs a kind, which is one of {listed(_BLOCK_KEYS)}")
        if (length := _BLOCK_KEYS[kind][0]) not in _checked(
            block, ("kind", *_BLOCK_KEYS[kind]), f"in block {number}, "
        ):
            raise InputError(f"block {number} needs its length; give it `{length}`")
    return settings | {"blocks": tuple(blocks)}


def _checked(table: Any, keys: tuple[str, ...], where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError("it holds no settings")
    for key, value in table.items():
        if key not in keys:
            raise InputError(f"{where}{key!r} is not a setting; there are {listed(keys)}")
        if key in _SWITCHES and not isinstance(value, bool):
            raise InputError(f"{where}{key} must be true or false, not {value!r}")
        if key in _RANGES:
            _check_value(key, value, where + key)
    return dict(table)


def _check_value(key: str, value: Any, called: str) -> None:
    least, most = _RANGES[key]
    kinds = (int,) if key in _WHOLE else (int, float, bool) if key == "feedback" else (int, float)
    if type(value) not in kinds or not least <= value <= most:
        whole = "a whole number, " * (key in _WHOLE)
        raise InputError(f"{called} must be {whole}{least:g} to {most:g}, not {value!r}")
