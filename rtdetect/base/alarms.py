"""The one rule for what deserves a person's attention, which the terminal, the view and `--on-alarm` share."""

from typing import Literal, NamedTuple

from rtdetect.base.events import Event, StateEvent, StatusEvent

LASTING_S = 30.0
"""How long the state must stay `unknown` to be an alarm. A start or a gap takes a few seconds to get over."""


class Alarm(NamedTuple):
    """`event` is the `ictal` state, the `lost` status, or the `unknown` state that has lasted."""

    reason: Literal["seizure", "lost", "unknown"]
    event: Event


class Attention:
    """Raises one alarm for each seizure, each loss of the stream, and each stretch of `unknown` that lasts.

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
        return None

    def advance(self, time: float) -> Alarm | None:
        """Take the seconds of signal so far, after each chunk's events."""
        if self._unknown is None or self._lost or time - self._since < self._lasting:
            return None
        event, self._unknown = self._unknown, None
        return Alarm("unknown", event)
