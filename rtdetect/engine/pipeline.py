"""What the detector needs from the code that runs one kind of model.

A pipeline's module has two functions:

- `check(model)` raises ValueError, TypeError or KeyError unless the model is safe to run. Kernels do not
  check bounds, so it must cover every shape and setting.
- `build(model, setup)` returns a `Pipeline` with its kernels compiled, or raises InputError if the signal
  does not fit the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import Event


@dataclass(frozen=True)
class Setup:
    """The signal that a pipeline is built for, and the user's choices."""

    rate: float
    labels: tuple[str, ...]
    sensitivity: str = "default"
    continuous: bool = False


class _Rows(NamedTuple):
    times: Floats
    confidence: Floats
    velocity: Floats | None = None


class Readings(_Rows):
    """The running output behind the events, one row an update.

    `confidence` is the evidence for a seizure or for the leading direction, in 0..1, and NaN where the
    signal could not be judged. `velocity` has shape (updates, 2), rightwards and upwards, for a cursor.
    `channels` names those most involved at the latest update, while the state is ictal. It is no part of
    the tuple, which unpacks as (times, confidence, velocity).
    """

    channels: tuple[str, ...] = ()


NO_READINGS = Readings(np.empty(0), np.empty(0))


class Ahead:
    """The work on a signal that needs no decision. Each push's samples go through both stages before they are pushed.

    Each stage may have a thread of its own, and takes the pushes in their order.
    """

    def condition(self, samples: Floats, afresh: bool) -> None:
        """Take the samples as `push` will. `afresh` says that `restart` will come before them."""
        raise NotImplementedError

    def measure(self) -> None:
        """Go on with the oldest samples that have been conditioned."""
        raise NotImplementedError


class Pipeline:
    """Turns samples into events. How the samples are chunked must change nothing."""

    readings: Readings = NO_READINGS
    """Those of the latest `push`."""

    threshold: float | None = None
    """The confidence at which the pipeline acts, if it has one."""

    notes: tuple[str, ...] = ()
    """Warnings about how the signal fits the model."""

    @property
    def known_background(self) -> float | None:
        """The seconds of the person's background that it has learnt, or None if this model learns none."""
        return None

    def restart(self, start: int) -> list[Event]:
        """Forget all samples; the next one has index `start`. Called before the first sample, too."""
        raise NotImplementedError

    def push(self, samples: Floats) -> list[Event]:
        """Take at least one sample: float64, shape (samples, channels), in µV, NaN allowed."""
        raise NotImplementedError

    def work_ahead(self) -> Ahead | None:
        """From now on, leave part of the work to the result, if this pipeline can. Called before the first sample."""
        return None

    def mark(self, time: float, text: str) -> list[Event]:
        """Take a marker, before or after its samples."""
        return []

    def take_background(self, other: "Pipeline") -> None:
        """Start from what a pipeline of the same model has learnt of the person."""
        raise NotImplementedError

    def finish(self) -> list[Event]:
        """Report what the end of the signal leaves open."""
        return []
