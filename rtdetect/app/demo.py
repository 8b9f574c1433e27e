"""The demos: the simulator as a process of its own, real LSL, and a bundled model."""

import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from secrets import token_hex
from typing import NamedTuple

from rtdetect.app.console import note
from rtdetect.app.monitor import Outputs, watch
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StateEvent
from rtdetect.base.signal import Annotation
from rtdetect.engine.model import load_model
from rtdetect.engine.run_loop import Sink
from rtdetect.outputs.szcore import seizure_spans
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.source import open_stream

DURATION_S = 90.0
_VIEW_SPEED = 3.0
_BROWSER_WAIT_S = 10.0


@dataclass
class DemoResult(Sink):
    """The simulator's truth, which the detector never sees, beside the detector's states."""

    truth: dict[str, float] = field(default_factory=dict)
    states: list[StateEvent] = field(default_factory=list)

    def annotation(self, annotation: Annotation) -> None:
        self.truth[annotation.text] = annotation.onset

    def event(self, event: Event) -> None:
        if isinstance(event, StateEvent):
            self.states.append(event)

    def verdict(self) -> tuple[bool, list[str]]:
        """Whether an alarm was raised while the seizure lasted, and lines that tell the story."""
        if "seizure" not in self.truth:
            return False, ["The simulator's seizure never arrived."]
        onset, end = self.truth["seizure"], self.truth.get("slowing", DURATION_S)
        alarms = list(seizure_spans(self.states, DURATION_S))
        lines = [f"truth     seizure from {onset:5.1f} s to {end:5.1f} s"]
        lines += [f"detected  seizure from {alarm.onset:5.1f} s to {until:5.1f} s" for alarm, until in alarms]
        hit = next((alarm for alarm, _ in alarms if onset <= alarm.time <= end), None)
        if hit is None:
            return False, [*lines, "The seizure was missed."]
        false = sum(not onset <= alarm.time <= end for alarm, _ in alarms)
        story = (
            f"Caught {hit.time - onset:.1f} s after its onset, with {false or 'no'} false alarm{'s' * (false != 1)}."
        )
        return True, [*lines, story]


def _catch_a_seizure(name: str, speed: float, outputs: Outputs) -> bool | None:
    outcome = DemoResult()
    note(
        f"A simulated patient sends {DURATION_S:g} s of 19-channel EEG over LSL, on this machine only, at {speed:g}x "
        "real time.\nThe model was trained on real recordings alone. Lines that say `marker` are the simulator's truth."
    )
    with simulator_process("seizure", name, "--duration", str(DURATION_S), "--speed", str(speed)):
        finished = watch(
            lambda: open_stream(name, local=True, duration=DURATION_S, timeout=60, markers=[f"{name}-markers"]),
            load_model("seizure"),
            outputs,
            stream=name,
            local=True,
            extra=[outcome],
            browser_wait=_BROWSER_WAIT_S,
        )
    if not finished:
        note("Stopped before the end.")
        return None
    caught, lines = outcome.verdict()
    print("", *lines, sep="\n", file=sys.stderr if outputs.json else sys.stdout, flush=True)
    return caught


def _steer_a_cursor(name: str, speed: float, outputs: Outputs) -> bool | None:
    from rtdetect.app.cursor.live import LoopChoices, steer
    from rtdetect.app.cursor.protocol import TaskPlan

    note(
        f"A simulated user reads the cues over LSL, on this machine only, and answers with 19 channels of EEG at "
        f"{speed:g}x real time.\nThe decoder starts from real people's left and right, and learns the rest as it goes."
    )
    plan = TaskPlan(("left", "right", "up", "down"), trials=5, targets=12, seed=0)
    choices = LoopChoices(outputs, keys=False, patience=60.0, browser_wait=_BROWSER_WAIT_S)
    longest = 500 + 600 * speed  # with time for a slow first start; a user left behind by a kill then ends by itself
    with simulator_process("cursor", name, "--speed", str(speed), "--duration", str(longest)):
        summary = steer(
            lambda: open_stream(name, local=True, timeout=60, markers=()), plan, choices, stream=name, local=True
        )
    return None if summary is None else summary["hit_rate"] >= 0.5


class _Demo(NamedTuple):
    """`run` takes a stream's name, and says whether the demo succeeded, or None if it was stopped."""

    run: Callable[[str, float, Outputs], bool | None]
    speed: float
    fastest: float
    command: str
    with_an_amplifier: str


_DEMOS = {
    "seizure": _Demo(_catch_a_seizure, 8.0, math.inf, "rtdetect demo", "rtdetect streams, then rtdetect monitor"),
    # Any faster, and the round trip over LSL eats into the trials.
    "cursor": _Demo(_steer_a_cursor, 5.0, 20.0, "rtdetect demo cursor", "rtdetect cursor"),
}


def run_demo(kind: str, *, view: bool, view_at: str | None, as_json: bool, speed: float | None) -> bool:
    """Return False if the demo ran to its end, and missed the seizure or more than half of the targets."""
    demo, viewed = _DEMOS[kind], view or view_at is not None
    speed = (_VIEW_SPEED if viewed else demo.speed) if speed is None else speed
    if not 0.1 <= speed <= demo.fastest:
        most = "or more" if demo.fastest == math.inf else f"to {demo.fastest:g} for this demo"
        raise InputError(f"--speed must be 0.1 {most}, not {speed:g}")
    load(local=True)
    succeeded = demo.run(f"demo-{token_hex(3)}", speed, Outputs(json=as_json, view=view, view_at=view_at))
    if succeeded is None:
        return True
    if not viewed:
        note(f"\nSee it in the browser:  {demo.command} --view")
    note(f"With your amplifier:    {demo.with_an_amplifier}")
    return succeeded


@contextmanager
def simulator_process(kind: str, name: str, *arguments: str) -> Iterator[None]:
    """Run `rtdetect-sim generate`, on this machine only and waiting for a listener, until the block ends."""
    command = [sys.executable, "-P", "-m", "rtdetect.simulator", "generate", kind, "--wait", "--local"]
    command += ["--stream", name, *arguments]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, errors="replace") as process:
        try:
            yield
        finally:
            failed = process.poll() not in (None, 0, 130, -2, -15)
            process.kill()
            said = process.communicate()[1]
            if failed:
                note(f"the simulator failed:\n{said.strip()}")
