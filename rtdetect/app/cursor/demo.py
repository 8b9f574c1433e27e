"""The cursor demo: a simulated user in a process of its own, real LSL, and the whole closed loop."""

from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory

from rtdetect.app.console import note
from rtdetect.app.cursor.live import Choices, steer
from rtdetect.app.cursor.task import TaskPlan
from rtdetect.app.demo import simulator_process
from rtdetect.base.errors import InputError
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.source import LiveSource

PLAN = TaskPlan(("left", "right", "up", "down"), trials=5, targets=12, seed=0)
_SPEED, _VIEW_SPEED = 5.0, 3.0
_SPEEDS = (0.1, 20.0)  # any faster, and the round trip over LSL eats into the trials


def run_demo(*, view: bool, view_at: str | None, as_json: bool, speed: float | None) -> bool:
    """Return False if the demo ran to its end and fewer than half of the targets were hit."""
    viewed = view or view_at is not None
    speed = (_VIEW_SPEED if viewed else _SPEED) if speed is None else speed
    if not _SPEEDS[0] <= speed <= _SPEEDS[1]:
        raise InputError(f"--speed must be {_SPEEDS[0]:g} to {_SPEEDS[1]:g} for the closed loop, not {speed:g}")
    load(local=True)
    longest = 500 + 600 * speed  # with time for a slow first training; a user left behind by a kill then ends by itself
    name = f"demo-{token_hex(3)}"
    note(
        f"A simulated user reads the cues over LSL, on this machine only, and answers with 19 channels of EEG at "
        f"{speed:g}x real time.\nThe decoder is calibrated on that EEG, and then steers the cursor from it alone."
    )
    with (
        TemporaryDirectory(prefix="rtdetect-demo-") as folder,
        simulator_process("cursor", name, "--speed", str(speed), "--duration", str(longest)),
    ):
        paths = Path(folder, "run.edf"), Path(folder, "user.rtd")
        choices = Choices(
            *paths, json=as_json, view=view, view_at=view_at, patience=60.0, browser_wait=10.0, temporary=True
        )
        summary = steer(
            lambda: LiveSource(name, local=True, timeout=60, markers=()), PLAN, choices, stream=name, local=True
        )
    if summary is None:
        return True
    if not viewed:
        note("\nSee it in the browser:  rtdetect demo cursor --view")
    note("With your amplifier:    rtdetect cursor")
    return bool(summary["hit_rate"] >= 0.5)
