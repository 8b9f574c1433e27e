"""A look at the electrodes over the motor cortex, before anyone sits through a calibration."""

from collections.abc import Mapping

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.signal import Header
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.pipelines.cursor.channels import channel_name, eeg_names, motor_channels

_SPAN_S = 2.0
_FLAT_UV, _NOISY_UV, _HUM_UV = 0.3, 100.0, 10.0  # root mean square
_STANDS_OUT = 4.0  # times the median electrode


def described(problems: Mapping[str, str]) -> str:
    return listed((f"{name} ({problem})" for name, problem in problems.items()), most=8)


class SignalCheck:
    """`problems` says what was wrong with each bad electrode in the latest two seconds, and is None before those."""

    def __init__(self, header: Header) -> None:
        self.problems: dict[str, str] | None = None
        self._names = motor_channels(eeg_names(header.labels))
        spelled = [channel_name(label) for label in header.labels]
        self._columns = [spelled.index(name) for name in self._names]
        self._scale = np.array([parse_unit(header.units[column]) or 1.0 for column in self._columns])
        self._length = round(_SPAN_S * header.rate)
        self._frequencies = np.fft.rfftfreq(self._length, 1 / header.rate)
        self._parts: list[Floats] = []

    def push(self, samples: Floats) -> None:
        self._parts.append(samples[:, self._columns])
        if sum(map(len, self._parts)) >= self._length:
            with np.errstate(all="ignore"):
                self.problems = self._judge(np.vstack(self._parts)[-self._length :] * self._scale)
            self._parts = []

    def message(self) -> str:
        if self.problems is None:
            return "Checking the signal. Sit still."
        if not self.problems:
            return f"Signal check: all {len(self._names)} electrodes look good."
        return f"Signal check: {described(self.problems)}.\nSeat those electrodes again, or add gel."

    def _judge(self, samples: Floats) -> dict[str, str]:
        taper = np.hanning(self._length)[:, None]
        spectrum = np.fft.rfft((samples - samples.mean(axis=0)) * taper, axis=0)
        power = 2 * np.abs(spectrum) ** 2 / (self._length * (taper**2).sum())
        rhythms = np.sqrt(power[np.abs(self._frequencies - 19) <= 11].sum(axis=0))
        hum = np.sqrt(power[np.abs(np.abs(self._frequencies - 55) - 5) <= 2].sum(axis=0))  # around 50 and 60 Hz
        live = np.isfinite(rhythms) & (rhythms >= _FLAT_UV)
        usual_rhythms, usual_hum = (np.median(sizes[live]) if live.any() else 0.0 for sizes in (rhythms, hum))
        tests = {
            "no signal": ~np.isfinite(rhythms),
            "flat": ~live,
            "noisy": rhythms > min(_NOISY_UV, _STANDS_OUT * usual_rhythms),
            "mains hum": hum > max(_HUM_UV, _STANDS_OUT * usual_hum),
        }
        found = np.select(list(tests.values()), list(tests), "")
        return {name: str(problem) for name, problem in zip(self._names, found, strict=True) if problem}
