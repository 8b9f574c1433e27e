"""Stretches of time, as (onset, end) in seconds."""

from collections.abc import Iterable

Span = tuple[float, float]


def merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Sorted, and joined where they touch."""
    joined: list[Span] = []
    for onset, end in sorted(spans):
        if joined and onset <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        elif onset < end:
            joined.append((float(onset), float(end)))
    return tuple(joined)


def within(spans: Iterable[Span], start: float, stop: float) -> tuple[Span, ...]:
    return merged((max(onset, start), min(end, stop)) for onset, end in spans)


def without(spans: Iterable[Span], holes: Iterable[Span]) -> tuple[Span, ...]:
    left = merged(spans)
    for start, stop in holes:
        left = merged(part for onset, end in left for part in ((onset, min(end, start)), (max(onset, stop), end)))
    return left
