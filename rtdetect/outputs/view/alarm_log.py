"""The alarms of a run, which stay on every page until somebody acknowledges them."""

from collections import Counter, deque
from dataclasses import asdict, dataclass
from typing import Any

from rtdetect.base.alarms import Alarm, Attention, recording_news
from rtdetect.base.events import Event, StateEvent, StatusEvent
from rtdetect.outputs.view.montages import shortened

_KEPT = 300  # of each kind


@dataclass
class _LoggedAlarm:
    id: int
    kind: str
    onset: float
    end: float | None = None
    detail: str = ""


class AlarmLog:
    """`version` changes whenever `summary` does."""

    def __init__(self) -> None:
        self.version = 0
        self._alarms: dict[str, deque[_LoggedAlarm]] = {}
        self._totals: Counter[str] = Counter()
        self._acknowledged = 0
        self._attention = Attention()

    def take(self, event: Event) -> None:
        """Take each event of the run, in order."""
        if isinstance(event, StateEvent):
            for kind, state in (("seizure", "ictal"), ("unknown", "unknown")):
                if event.state != state:
                    self._end(kind, event.onset)
        elif isinstance(event, StatusEvent) and event.status == "connected":
            self._end("lost", event.time)
        elif recording_news(event) == "resumed":
            self._end("recording", event.time)
        self._begin(self._attention.take(event))

    def advance(self, time: float) -> None:
        """Take the seconds of signal so far."""
        self._begin(self._attention.advance(time))

    def acknowledge(self, latest: int) -> None:
        self._acknowledged = max(self._acknowledged, min(latest, self._totals.total()))
        self.version += 1

    def summary(self) -> dict[str, Any]:
        """Ids count from 1, and all up to `acknowledged` are."""
        kept = sorted((alarm for alarms in self._alarms.values() for alarm in alarms), key=lambda alarm: alarm.id)
        return {"kept": list(map(asdict, kept)), "totals": dict(self._totals), "acknowledged": self._acknowledged}

    def _begin(self, alarm: Alarm | None) -> None:
        if alarm:
            kind, event = alarm
            onset = event.onset if isinstance(event, StateEvent) else event.time
            self._end(kind, onset)
            self._totals[kind] += 1
            detail = shortened(event.detail) if isinstance(event, StatusEvent) else ""
            logged = _LoggedAlarm(self._totals.total(), kind, onset, detail=detail)
            self._alarms.setdefault(kind, deque(maxlen=_KEPT)).append(logged)
            self.version += 1

    def _end(self, kind: str, time: float) -> None:
        if kind in self._alarms and (latest := self._alarms[kind][-1]).end is None:
            latest.end = max(time, latest.onset)
            self.version += 1
