"""The seizure demo: the simulator as a process of its own, real LSL, and the bundled model."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from secrets import token_hex

from rtdetect.app.console import note
from rtdetect.app.monitor import Outputs, watch
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StateEvent
from rtdetect.base.signal import Annotation
from rtdetect.engine.model import load_model
from rtdetect.engine.session import Sink
from rtdetect.outputs.szcore import seizure_spans
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.source import LiveSource

DURATION_S = 90.0
_SPEED, _VIEW_SPEED = 8.0, 3.0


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


def run_demo(*, view: bool, view_at: str | None, as_json: bool, speed: float | None) -> bool:
    """Return False if the demo ran to its end and the seizure was not caught."""
    viewed = view or view_at is not None
    speed = (_VIEW_SPEED if viewed else _SPEED) if speed is None else speed
    if not speed >= 0.1:
        raise InputError(f"--speed must be 0.1 or more, not {speed:g}")
    load(local=True)
    name, outcome = f"demo-{token_hex(3)}", DemoResult()
    note(
        f"A simulated patient sends {DURATION_S:g} s of 19-channel EEG over LSL, on this machine only, at {speed:g}x "
        "real time.\nThe model was trained on real recordings alone. Lines that say `marker` are the simulator's truth."
    )
    with simulator_process("seizure", name, "--duration", str(DURATION_S), "--speed", str(speed)):
        finished = watch(
            lambda: LiveSource(name, local=True, duration=DURATION_S, timeout=60, markers=[f"{name}-markers"]),
            load_model("seizure"),
            Outputs(json=as_json, view=view, view_at=view_at),
            stream=name,
            local=True,
            extra=[outcome],
            browser_wait=10.0,
        )
    if not finished:
        note("Stopped before the end.")
        return True
    caught, lines = outcome.verdict()
    print("", *lines, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    if not viewed:
        note("\nSee it in the browser:  rtdetect demo --view")
    note("With your amplifier:    rtdetect streams, then rtdetect monitor")
    return caught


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
