"""The one rule for what deserves a person's attention, which the terminal, the view and `--on-alarm` share."""

from typing import Literal, NamedTuple

from rtdetect.base.events import Event, StateEvent, StatusEvent

LASTING_S = 30.0
"""How long the state must stay `unknown` to be an alarm. A start or a gap takes a few seconds to get over."""

STOPPED, RESUMED = "stopped: ", "resumed: "
"""How the detail of a `recording` status begins when samples cease to reach the file, and when they do again."""


class Alarm(NamedTuple):
    """`event` is the `ictal` state, the `unknown` state that has lasted, or the status of the reason's name."""

    reason: Literal["seizure", "lost", "unknown", "burden", "recording"]
    event: Event


def recording_news(event: Event) -> Literal["stopped", "resumed"] | None:
    if not (isinstance(event, StatusEvent) and event.status == "recording"):
        return None
    return "stopped" if event.detail.startswith(STOPPED) else "resumed" if event.detail.startswith(RESUMED) else None


class Attention:
    """Raises one alarm for each seizure, `burden`, loss of the stream, stop of the recording and lasting `unknown`.

    While the stream is lost, its `unknown` is no second alarm. The wait begins anew when samples come again.
    """

    def __init__(self, lasting: float = LASTING_S) -> None:
        self._lasting = lasting
        self._state = ""
        self._unknown: StateEvent | None = None
        self._since = 0.0
        self._lost = False

    def take(self, event: Event) -> Alarm | None:
        """Take each event of a run, in order."""
        if isinstance(event, StateEvent) and event.state != self._state:
            self._state, self._since = event.state, event.time
            self._unknown = event if event.state == "unknown" else None
            return Alarm("seizure", event) if event.state == "ictal" else None
        if isinstance(event, StatusEvent) and event.status == "lost" and not self._lost:
            self._lost = True
            return Alarm("lost", event)
        if isinstance(event, StatusEvent) and event.status == "connected" and self._lost:
            self._lost, self._since = False, event.time
        if isinstance(event, StatusEvent) and event.status == "burden":
            return Alarm("burden", event)
        return Alarm("recording", event) if recording_news(event) == "stopped" else None

    def advance(self, time: float) -> Alarm | None:
        """Take the seconds of signal so far, after each chunk's events."""
        if self._unknown is None or self._lost or time - self._since < self._lasting:
            return None
        event, self._unknown = self._unknown, None
        return Alarm("unknown", event)
