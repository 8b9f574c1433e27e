"""What `rtdetect streams --check` says about a stream, after listening to it for a few seconds."""

import threading
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rtdetect.app.info import channel_facts, model_fits
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.units import MAINS_HZ, PLAUSIBLE_UV, amplitude_problem, microvolts_per_unit
from rtdetect.sources.caps import cap_advice
from rtdetect.sources.columns import Column, Overrides, default_labels, select
from rtdetect.sources.lsl.description import UnlabelledError
from rtdetect.sources.lsl.source import LiveSource, open_stream
from rtdetect.sources.triggers import is_trigger

_NOISY_UV = 150.0
_HUMMING_UV = 20.0
_RATE_OFF = 0.1


class _Heard(NamedTuple):
    samples: Floats
    rate: float | None
    missing: int


def check_stream(name: str | None, seconds: float, channels: Sequence[str] | None, **settings: Any) -> dict[str, Any]:
    """Plain values that JSON can hold, under the names that `info` uses. `settings` are those of `open_stream`."""
    if not 1 <= seconds <= 60:
        raise InputError(f"--duration must be 1 to 60 seconds, not {seconds:g}")
    warnings = []
    try:
        source = open_stream(name, channels=channels, duration=seconds, **settings)
    except UnlabelledError as error:  # the signal is still worth a look
        warnings.append(str(error))
        numbered = default_labels(error.stream.channels)
        source = open_stream(error.stream.uid, channels=numbered, duration=seconds, **settings)
    with source:
        header, heard = source.header, _listen(source, seconds)
    if len(heard.samples) < 2:
        raise InputError(f"{header.name} is in sight, but sends no samples; start the acquisition in its program")
    chosen = select(list(map(Column, header.labels, header.units)), Overrides())
    scales = np.array([microvolts_per_unit(unit) for unit in chosen.units])
    with np.errstate(all="ignore"):
        measures = [_measure(heard.samples[:, i] * s, header.rate) for i, s in zip(chosen.indices, scales, strict=True)]
    moving = [measure["std_uv"] for measure in measures if measure["std_uv"]]
    if moving and (problem := amplitude_problem(float(np.median(moving)), float(np.median(scales)))):
        warnings.append(problem)
    if not warnings and not chosen.warnings and (advice := cap_advice(header.labels, header.name)):
        warnings.append(advice)
    warnings += _timing_warnings(header, heard)
    warnings += [event.detail for event in source.statuses if event.status not in ("connected", "markers", "rate")]
    return {
        "source": header.name,
        "rate_hz": header.rate,
        "measured_rate_hz": heard.rate,
        "duration_s": len(heard.samples) / header.rate,
        "channels": [
            channel_facts(label, unit, np.nan) | measure
            for label, unit, measure in zip(chosen.labels, chosen.units, measures, strict=True)
        ],
        "set_aside": [
            {"label": label, "reason": "a trigger channel, whose codes are markers" if is_trigger(label) else reason}
            for label, reason in chosen.set_aside
        ],
        "marker_streams": [event.detail for event in source.statuses if event.status == "markers"],
        "annotations": dict(Counter(marker.text for marker in source.markers).most_common()),
        "models": model_fits(header),
        "warnings": warnings,
    }


def _listen(source: LiveSource, seconds: float) -> _Heard:
    """The rate is the slope of the count against the time of arrival, so bursts and a late start do not bend it."""
    chunks: list[Chunk] = []
    arrivals = []
    limit = threading.Timer(2 * seconds + 10, source.stop)  # for a stream that trickles
    limit.start()
    try:
        for chunk in source.chunks():
            chunks.append(chunk)
            arrivals.append(time.monotonic())
    finally:
        limit.cancel()
    if not chunks:
        return _Heard(np.empty((0, 0)), None, 0)
    counts = np.cumsum([len(chunk.samples) for chunk in chunks])
    times = np.array(arrivals[:-1]) - arrivals[0]  # the last chunk is cut short
    rate = float(np.polyfit(times, counts[:-1], 1)[0]) if len(times) > 2 and times[-1] > 0 else None
    missing = chunks[-1].start + len(chunks[-1].samples) - int(counts[-1])
    return _Heard(np.vstack([chunk.samples for chunk in chunks]), rate, missing)


def _timing_warnings(header: Header, heard: _Heard) -> list[str]:
    warnings = [f"{heard.missing / header.rate:.2f} s of samples went missing"] * bool(heard.missing)
    if heard.rate is not None and abs(heard.rate / header.rate - 1) > _RATE_OFF:
        warnings.append(
            f"samples arrive at {heard.rate:.4g} Hz, not at the nominal {header.rate:g} Hz; "
            "check the link to the amplifier, or give the true rate with --rate"
        )
    return warnings


def _measure(microvolts: Floats, rate: float) -> dict[str, Any]:
    """Drift and both mains frequencies are fitted a second at a time, and the amplitude is that of what is left."""
    finite = microvolts[np.isfinite(microvolts)]
    if len(finite) < max(len(microvolts) / 2, 2):
        return {"std_uv": None, "hum_uv": None, "hum_hz": None, "verdict": "no values"}
    size = min(max(round(rate), 2), len(finite))
    seconds = finite[: len(finite) // size * size].reshape(-1, size).T
    times, mains = np.arange(size) / rate, [hz for hz in map(float, MAINS_HZ) if hz < rate / 2]
    waves = [wave(2 * np.pi * hz * times) for hz in mains for wave in (np.sin, np.cos)]
    basis = np.column_stack([np.ones(size), times, *waves])
    seconds = np.clip(seconds - seconds[0], -1e12, 1e12)
    weights = np.linalg.lstsq(basis, seconds)[0]
    deviation = float((seconds - basis @ weights).std())
    hums = np.sqrt((weights[2:] ** 2).reshape(len(mains), 2, seconds.shape[1]).mean(axis=(1, 2))).tolist()
    hum, hz = max(zip(hums, mains, strict=True), default=(None, None))
    at_limits = np.mean((finite == finite.min()) | (finite == finite.max()))
    verdicts = {
        "flat": not np.ptp(finite),
        "too small": deviation < PLAUSIBLE_UV[0],
        "railed": at_limits > 0.25,
        "noisy": deviation > _NOISY_UV,
        "hum": hum is not None and hum > max(_HUMMING_UV, deviation),
        "good": True,
    }
    return {"std_uv": deviation, "hum_uv": hum, "hum_hz": hz, "verdict": next(v for v in verdicts if verdicts[v])}
