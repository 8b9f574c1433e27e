"""A caller's samples, made ready for conditioning: checked, scaled to µV, counted, and with short gaps bridged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.base.arguments import check_type, real_array
from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.gaps import bridged
from rtdetect.base.units import microvolts_per_unit, parse_unit
from rtdetect.condition.amplitude import AmplitudeCheck

_LAST_SAMPLE = 2**53  # beyond it, a time in seconds no longer tells one sample from the next


class Taken(NamedTuple):
    """`samples` in µV, of which the first has index `start`.

    `gap` reports a gap before them that was too long to bridge, and `warnings` an amplitude that no EEG has.
    """

    samples: Floats
    start: int
    gap: StatusEvent | None
    warnings: list[Event]


class Intake:
    """`count` is the index of the next sample."""

    def __init__(self, rate: float, labels: Sequence[str], unit: str | Sequence[str]) -> None:
        scale, eeg = _scales(labels, unit)
        self.count = 0
        self._rate = rate
        self._width = len(labels)
        self._scale = None if (scale == 1).all() else scale
        self._amplitude = AmplitudeCheck(rate, eeg, scale)
        self._last: Floats | None = None

    def take(self, samples: ArrayLike, start: int | None) -> Taken | None:
        """None if there are no samples. A call that raises changes nothing."""
        block = self._microvolts(samples)
        missing = 0 if start is None or (type(start) is int and start == self.count) else self._missing_before(start)
        if not len(block):
            return None
        gap = None
        if (whole := bridged(self._last, block, missing, self._rate)) is not None:
            block = whole
        else:
            gap = StatusEvent(self.count / self._rate, "gap", f"{missing / self._rate:.2f} s of signal are missing")
            self.count += missing
            self._amplitude.restart()
        taken = Taken(block, self.count, gap, self._amplitude.push(block, self.count))
        self.count += len(block)
        self._last = block[-1].copy()
        return taken

    def interrupt(self) -> None:
        """Bridge no gap before the next samples."""
        self._last = None

    def _missing_before(self, start: int) -> int:
        check_type("start", start, float)
        if not self.count <= start < _LAST_SAMPLE:
            raise InputError(f"samples must come in order: sample {self.count} is next, not {start}")
        return int(start) - self.count

    def _microvolts(self, samples: ArrayLike) -> Floats:
        block = real_array(samples, "samples")
        if block.shape == (0,):
            return block
        if block.ndim != 2 or block.shape[1] != self._width:
            turned = "; transpose them" if block.ndim == 2 and len(block) == self._width else ""
            raise InputError(f"samples must have shape (samples, {self._width}), not {block.shape}{turned}")
        if self._scale is None:
            return block
        with np.errstate(over="ignore"):
            return block * self._scale


def _scales(labels: Sequence[str], unit: str | Sequence[str]) -> tuple[Floats, list[int]]:
    """Each column's microvolts a unit, and the EEG columns. The other columns' units are never validated."""
    units = [unit] * len(labels) if isinstance(unit, str) else list(unit)
    if len(units) != len(labels):
        raise InputError(f"{len(units)} units were given for {len(labels)} channels")
    eeg = [i for i, label in enumerate(labels) if parse_label(label)]
    eeg = eeg or [i for i, label in enumerate(labels) if not is_auxiliary(label)]
    scale = np.array([parse_unit(text) or 1.0 for text in units])
    scale[eeg] = [microvolts_per_unit(units[i]) for i in eeg]
    return scale, eeg
