"""A span of stored signals as one continuous EDF+ or BDF+ file, with every value kept as nearly as the format can."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.base.units import parse_unit
from rtdetect.outputs.edf.head import SignalHead, annotation_entry, file_head
from rtdetect.outputs.edf.originals import Bank, Channel
from rtdetect.outputs.edf.ranges import number_field

_BLOCK_VALUES = 1 << 20
_LARGEST = 9_999_999.0  # what eight characters can hold
_TEXT_BYTES = 500
_STAMP_BYTES = 24
_SHORTEST_RECORD_S, _LONGEST_RECORD_S = 0.1, 10.0


class _Fit(NamedTuple):
    """`error` is the most by which a value changes, in the channel's unit."""

    ranges: tuple[str, ...]
    error: float


class Copy:
    """`count` samples from `first`, at `rate`, and as many more as fill the last record. `width` is bytes a sample.

    A signal at another rate begins at its nearest sample. A value that is missing repeats the one before it.
    `absent` gives the span in seconds in which a channel lacks values that others have. `error` is the most by which
    any value changes, in µV.
    """

    def __init__(self, banks: Sequence[Bank], rate: float, first: int, count: int, width: int) -> None:
        self._banks, self._width, self._start = banks, width, first / rate
        samples, self._seconds = _record_shape([bank.rate for bank in banks], rate, count)
        self._records = -(-count // samples)
        self._sizes = [round(samples * bank.rate / rate) for bank in banks]
        self._block = max(_BLOCK_VALUES // sum(n * len(b.channels) for n, b in zip(self._sizes, banks, strict=True)), 1)
        self.count = self._records * samples
        self.absent: dict[str, tuple[float, float]] = {}
        self._fits = {
            c.place: fit for i, b in enumerate(banks) for c, fit in zip(b.channels, self._fit(i), strict=True)
        }
        self.error = max(self._fits[c.place].error * (parse_unit(c.unit) or 1.0) for b in banks for c in b.channels)

    def write(
        self,
        file: BinaryIO,
        channels: Sequence[Channel],
        annotations: Sequence[Annotation],
        start: datetime | None,
        patient: str,
        details: str,
    ) -> None:
        """`channels` are those of the banks to write, as they are to be described."""
        origin = Decimal(start.microsecond if start else 0).scaleb(-6)  # the header holds whole seconds
        entries = [annotation_entry(at + float(origin), lasts, text, _TEXT_BYTES) for at, lasts, text in annotations]
        each = max(-(-len(entries) // self._records), 1)  # any record may hold any time
        notes = [b"".join(entries[i : i + each]) for i in range(0, len(entries), each)]
        room = -(-(_STAMP_BYTES + max(map(len, notes), default=0)) // self._width) * self._width
        sizes = {c.place: size for bank, size in zip(self._banks, self._sizes, strict=True) for c in bank.channels}
        signals = [
            SignalHead(c.label, c.unit, self._fits[c.place].ranges, sizes[c.place], c.transducer, c.prefiltering)
            for c in channels
        ]
        file.write(
            file_head(signals, self._width, room, start, self._records, self._seconds, patient=patient, details=details)
        )
        record = 0
        for blocks in zip(*map(self._stored, range(len(self._banks))), strict=True):
            by_place = {place: values for block in blocks for place, values in block.items()}
            for row in np.hstack([by_place[channel.place] for channel in channels]):
                stamp = f"+{(origin + record * self._seconds).normalize():f}\x14\x14\x00".encode()
                file.write(row.tobytes() + b"".join([stamp, *notes[record : record + 1]]).ljust(room, b"\0"))
                record += 1

    def _blocks(self, index: int) -> Iterator[Floats]:
        bank, size = self._banks[index], self._sizes[index]
        for record in range(0, self._records, self._block):
            records = min(self._block, self._records - record)
            yield bank.read(round(self._start * bank.rate) + record * size, records * size)

    def _stored(self, index: int) -> Iterator[dict[int, np.ndarray]]:
        """For each block, each channel's bytes, with a row for each record."""
        channels, top = self._banks[index].channels, 1 << (8 * self._width - 1)
        ranges = np.array([self._fits[channel.place].ranges for channel in channels], float).T
        last = None
        for values in self._blocks(index):
            known, columns = ~np.isnan(values), np.arange(len(channels))
            if not known.all():
                before = values[known.argmax(axis=0), columns] if last is None else last
                before = np.where(
                    np.isnan(before), np.clip(0.0, ranges[:2].min(axis=0), ranges[:2].max(axis=0)), before
                )
                rows = np.maximum.accumulate(known * np.arange(1, len(values) + 1)[:, None])
                values = np.vstack([before, values])[rows, columns]
            last = values[-1]
            digital = np.ascontiguousarray(_digital(values, ranges).clip(-top, top - 1).T, "<i4")
            packed = digital.view(np.uint8).reshape(len(channels), -1, self._sizes[index], 4)[..., : self._width]
            yield {channel.place: own.reshape(len(own), -1) for channel, own in zip(channels, packed, strict=True)}

    def _fit(self, index: int) -> list[_Fit]:
        """A channel keeps its own ranges if the format holds them. For the others the span is read once more."""
        bank, top = self._banks[index], 1 << (8 * self._width - 1)
        own = {
            c.place: _Fit(c.ranges, 0.0)
            for c in bank.channels
            if c.ranges and -top <= int(c.ranges[2]) and int(c.ranges[3]) < top
        }
        if len(own) == len(bank.channels):
            return list(own.values())
        most = 2 * top if self._width == 2 else 0  # 24 bits are fine enough without knowing the steps
        levels, done = [np.empty(0) for _ in bank.channels], 0
        crowded = np.zeros(len(levels), bool)
        for values in self._blocks(index):
            missing = np.isnan(values)
            missing &= ~missing.all(axis=1, keepdims=True)
            for i, channel in enumerate(bank.channels):
                if len(lacking := np.flatnonzero(missing[:, i]) + done):
                    onset = self.absent.get(channel.label, (lacking[0] / bank.rate,))[0]
                    self.absent[channel.label] = onset, (lacking[-1] + 1) / bank.rate
                levels[i] = np.union1d(levels[i], values[~np.isnan(values[:, i]), i])
                crowded[i] |= len(levels[i]) > most
                if crowded[i] and len(levels[i]):
                    levels[i] = levels[i][[0, -1]]
            done += len(values)
        seen = zip(bank.channels, levels, crowded.tolist(), strict=True)
        return [own.get(channel.place) or _fitted(channel, met, many, top) for channel, met, many in seen]


def _fitted(channel: Channel, levels: Floats, crowded: bool, top: int) -> _Fit:
    """Ranges for these sorted values, which are only the extremes if they were `crowded`."""
    levels = levels if len(levels) else np.zeros(1)
    if (size := np.abs(levels).max()) > _LARGEST - 1:
        raise InputError(
            f"{channel.label} reaches {size:.3g} {channel.unit}, which the format cannot hold; "
            "if its unit is another, give that with --unit"
        )
    low, high = number_field(levels[0], ROUND_FLOOR), number_field(levels[-1], ROUND_CEILING)
    high = number_field(float(low) + 1, ROUND_CEILING) if low == high else high
    spread = _Fit((low, high, str(-top), str(top - 1)), (float(high) - float(low)) / (4 * top - 2))
    if crowded:
        return spread
    choices = [spread.ranges]
    if len(steps := np.diff(levels)):  # an amplifier's values lie on a grid, which 16 bits may hold exactly
        count = np.rint(steps / np.median(steps[steps < 1.5 * steps.min()])).sum()
        ends = [number_field(value, ROUND_HALF_EVEN) for value in (levels[0], levels[-1])]
        if count < 2 * top and ends[0] != ends[1]:
            choices.append((*ends, str(-top), str(int(count) - top)))
    return min((_Fit(ranges, _error(levels, np.array(ranges, float))) for ranges in choices), key=lambda fit: fit.error)


def _digital(values: Floats, ranges: Floats) -> Floats:
    low, high, digital_low, digital_high = ranges
    digital: Floats = np.rint((values - low) * ((digital_high - digital_low) / (high - low)) + digital_low)
    return digital


def _error(levels: Floats, ranges: Floats) -> float:
    return float(np.abs(np.interp(_digital(levels, ranges), ranges[2:], ranges[:2]) - levels).max())


def _record_shape(rates: Sequence[float], rate: float, count: int) -> tuple[int, Decimal]:
    """The samples at `rate` and the seconds of a record that holds whole samples of every signal.

    It gives the rate exactly if any does. Then it lasts 0.1 to 1 s, and then it adds least to `count` samples.
    """
    unit = math.lcm(*(Fraction(other / rate).limit_denominator(100_000).denominator for other in rates))

    def faults(samples: int) -> tuple[float, ...]:
        seconds = samples / rate
        error = round(abs(round(seconds, 6) / seconds - 1), 11)
        return error > 0, not _SHORTEST_RECORD_S <= seconds <= 1, error, -count % samples, -samples

    samples = min(range(unit, max(math.ceil(_LONGEST_RECORD_S * rate), unit + 1), unit)[:20_000], key=faults)
    return samples, Decimal(number_field(samples / rate, ROUND_HALF_EVEN))
