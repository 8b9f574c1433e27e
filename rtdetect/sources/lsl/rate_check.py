"""Whether samples come at the rate that their stream declares."""

_WINDOW_S = 4.0
_WRONG = 0.1
_RIGHT = 0.03


class RateCheck:
    """Measures a rate over a few seconds at a time, and has news when it goes wrong.

    Two windows in a row must be off the same way, or the first one by a lot, so that a late burst is no news.
    """

    def __init__(self, nominal: float) -> None:
        self._nominal = nominal
        self._since: float | None = None
        self._count = 0
        self._previous: float | None = None
        self._warned = False

    def restart(self) -> None:
        """Leave the time since the last samples out of the measurement."""
        self._since = None

    def add(self, count: int, time: float) -> float | None:
        """Take `count` samples, the last of them at `time`. Return the measured rate if it is newly wrong."""
        if self._since is None or time < self._since - 1:
            self._since, self._count = time, 0
            return None
        self._count += count
        if time - self._since < _WINDOW_S:
            return None
        rate = self._count / (time - self._since)
        self._since, self._count = time, 0
        error = rate / self._nominal - 1
        previous, self._previous = self._previous, error
        if previous is None:
            wrong = abs(error) > 3 * _WRONG
        else:
            wrong = min(error, previous) > _WRONG or max(error, previous) < -_WRONG
            self._warned &= max(abs(error), abs(previous)) > _RIGHT
        if not wrong or self._warned:
            return None
        self._warned = True
        return rate
