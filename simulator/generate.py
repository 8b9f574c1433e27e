"""Seeded 19-channel EEG, computed piece by piece, so that any duration takes the same memory."""

from collections.abc import Callable, Iterator

import numpy as np

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.sources.recording import Recording

from .cursor_user import calibration
from .noise import BLOCK, RATE, noise, peak, power_law
from .seizure import Patient

KINDS = ("in-phase", "random", "seizure", "cursor")
_LONGEST_S = 366 * 86_400.0


@checked_arguments
def generate(kind: str, duration: float = 120.0, seed: int = 0) -> Recording:
    """Generate referential 10-20 EEG, at 256 Hz in µV. The same arguments always give the same samples.

    Parameters
    ----------
    kind
        `seizure` is a person with a focal seizure, and `cursor` one who imagines moving the left or the right hand
        on cue. `in-phase` is one waveform at a different size in each channel, and `random` is independent channels.
    duration
        Seconds.
    seed
        Chooses the noise, and the person.

    Returns
    -------
    Recording
        As from `open_recording`. Its annotations give the truth: `seizure` and `slowing`, or the cues.
    """
    if kind not in KINDS:
        raise InputError(f"the kind of signal must be one of {', '.join(KINDS)}, not {kind!r}")
    if not 1 / RATE <= duration <= _LONGEST_S:
        raise InputError(f"--duration must be between one sample and a year, in seconds, not {duration:g}")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}")
    if kind == "cursor":
        return calibration(duration, seed=seed)
    annotations: tuple[Annotation, ...] = ()
    block: Callable[[int], Floats]
    if kind == "seizure":
        patient = Patient(duration, seed)
        block, annotations = patient.block, patient.annotations()
    else:
        block = _mixture(len(TEN_TWENTY) if kind == "random" else 1, seed)

    def reader(first: int, last: int) -> Iterator[Chunk]:
        while first < last:
            samples = block(first // BLOCK)[first % BLOCK :][: last - first]
            yield Chunk(first, samples)
            first += len(samples)

    header = Header(kind, RATE, TEN_TWENTY, ("uV",) * len(TEN_TWENTY))
    return Recording(header, "generated", round(duration * RATE), reader, annotations)


def _mixture(sources: int, seed: int) -> Callable[[int], Floats]:
    """1/f noise with an alpha peak, from one source or from one for each channel."""
    waves = noise(np.hypot(power_law(2.0, 1.0), 0.25 * peak(10.0, 0.6)), sources, seed, 1)
    sizes = np.random.default_rng([seed, 0]).permutation(np.linspace(8.0, 16.0, len(TEN_TWENTY)))
    return lambda number: waves(number) * sizes
