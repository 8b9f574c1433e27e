"""Which alarms caught which seizures, by SzCORE's rules as timescoring applies them."""

from collections.abc import Sequence
from dataclasses import dataclass

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

_Span = tuple[float, float]
_RESOLUTION_HZ = 10  # timescoring's own
_RULES = EventScoring.Parameters()

MATCHING_RULE = (
    f"A seizure is caught if an alarm overlaps the time from {_RULES.toleranceStart:g} s before it to "
    f"{_RULES.toleranceEnd:g} s after it. Seizures, or alarms, less than {_RULES.minDurationBetweenEvents:g} s apart "
    f"count as one, and one longer than {_RULES.maxEventDuration:g} s counts as several."
)


@dataclass(frozen=True)
class CountedSeizure:
    """A seizure as it is counted, after merging and splitting. `alarms` indexes those that caught it, in order.

    One that `continues` is a later part of a long seizure, so it has no onset to measure a delay from.
    """

    onset: float
    end: float
    alarms: tuple[int, ...]
    continues: bool


@dataclass(frozen=True)
class Matching:
    """`false_alarms` is counted after merging and splitting, as the seizures are."""

    seizures: tuple[CountedSeizure, ...]
    false_alarms: int

    @property
    def caught(self) -> int:
        return sum(bool(seizure.alarms) for seizure in self.seizures)

    def delays(self, alarm_times: Sequence[float]) -> tuple[float, ...]:
        """Seconds from each caught seizure's onset to its first alarm, given when each alarm rang."""
        return tuple(alarm_times[s.alarms[0]] - s.onset for s in self.seizures if s.alarms and not s.continues)

    def seizures_of(self, alarm: int) -> list[int]:
        """The indices of the seizures that an alarm caught."""
        return [index for index, seizure in enumerate(self.seizures) if alarm in seizure.alarms]


def compare(truth: Sequence[_Span], alarms: Sequence[_Span], duration: float) -> EventScoring:
    """timescoring's event scores, for spans in order of time. An alarm too brief for its grid still counts."""
    ticks = max(round(duration * _RESOLUTION_HZ), 2)
    reference = Annotation(list(truth), _RESOLUTION_HZ, ticks)
    return EventScoring(reference, Annotation(_visible(alarms, duration), _RESOLUTION_HZ, ticks))


def match(truth: Sequence[_Span], alarms: Sequence[_Span], duration: float) -> Matching:
    """The counts of `compare`, with the alarms behind each."""
    scored = compare(truth, alarms, duration)
    rung = [(_tick(start), _tick(end)) for start, end in _visible(alarms, duration)]
    seizures: list[CountedSeizure] = []
    for onset, end in scored.ref.events:
        first = max(_tick(onset - _RULES.toleranceStart), 0)
        last = min(_tick(end + _RULES.toleranceEnd), scored.numSamples)
        hits = tuple(index for index, (start, stop) in enumerate(rung) if max(start, first) < min(stop, last))
        seizures.append(CountedSeizure(onset, end, hits, bool(seizures) and seizures[-1].end == onset))
    return Matching(tuple(seizures), scored.fp)


def _tick(seconds: float) -> int:
    return round(seconds * _RESOLUTION_HZ)


def _visible(alarms: Sequence[_Span], duration: float) -> list[_Span]:
    tick = 1 / _RESOLUTION_HZ
    starts = (max(min(start, duration - 2 * tick), 0) for start, _ in alarms)
    return [(start, max(end, (_tick(start) + 1) * tick)) for start, (_, end) in zip(starts, alarms, strict=True)]
