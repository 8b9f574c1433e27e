"""The closed loop's task: a signal check, a cued calibration, and then targets. It runs on signal time alone."""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.pipelines.cursor.directions import REST, TARGET, VECTORS
from rtdetect.training.cursor.scores import beats_chance
from rtdetect.training.cursor.trials import LONGEST_TRIAL_S, SHORTEST_IMAGERY_S

READY_S = 1.25
"""How long the cursor waits after a cue, until the signal shows the effort."""

PAUSED, TRAINING = "paused", "training"
IMAGINE = {"left": "your left hand", "right": "your right hand", "up": "both hands", "down": "both feet"}

_FIRST_REST_S = 6.0
_REST_JITTER_S = 0.5  # so that the next cue cannot be anticipated
_OUTCOME_S = 1.0
_SPEED = 0.6  # of the way from the centre to a wall in a second, at a velocity of 1
_EPSILON = 1e-6


@dataclass(frozen=True)
class TaskPlan:
    """`trials` of each direction calibrate. Then come `targets` in all, each given up after `time_limit` seconds.

    A calibration trial lasts `trial_length` seconds, and the rest after any trial at least `rest_length`.
    """

    directions: tuple[str, ...] = ("left", "right")
    trials: int = 20
    targets: int = 20
    time_limit: float = 10.0
    seed: int | None = None
    trial_length: float = 4.0
    rest_length: float = 3.0

    def __post_init__(self) -> None:
        for flag, seconds, least, most in (
            ("--time-limit", self.time_limit, 3, 600),
            ("--trial-length", self.trial_length, SHORTEST_IMAGERY_S, LONGEST_TRIAL_S),
            ("--rest-length", self.rest_length, 1, 60),
        ):
            if not least <= seconds <= most:
                raise InputError(f"{flag} must be {least:g} to {most:g} seconds, not {seconds:g}")


class TargetResult(NamedTuple):
    """How one target went. `reached` is the wall that the cursor met, or None if time ran out."""

    time: float
    target: str
    reached: str | None
    seconds: float

    @property
    def outcome(self) -> str:
        return "hit" if self.reached == self.target else "miss"


class TargetTask:
    """A target is the wall on its side. The cursor starts in the centre, and the first wall that it meets counts.

    `phase` goes from `check` through `calibration` and `training`, unless those are skipped, to `task` and `done`.
    With `feedback`, the cursor also moves during the calibration.
    """

    def __init__(self, plan: TaskPlan, calibrate: bool, feedback: bool = False) -> None:
        self.plan = plan
        self.phase = "check"
        self.paused = False
        self.asked: str | None = None
        self.results: list[TargetResult] = []
        self._calibrate = calibrate
        self._feedback = feedback
        self._pausing = False
        self._random = random.Random(plan.seed)
        self._total = 0
        self._queue: deque[str] = deque()
        self._cursor = [0.0, 0.0]
        self._since = self._time = 0.0
        self._until: float | None = None

    def begin(self) -> None:
        """Go on from the signal check, or from the training."""
        calibrating = self._calibrate and self.phase == "check"
        self.phase, self._until = "calibration" if calibrating else "task", None
        self._total = self.plan.trials * len(self.plan.directions) if calibrating else self.plan.targets
        self._queue = self._shuffled(self._total)

    def toggle_pause(self) -> None:
        """A calibration trial is finished first, so that the recording has only whole ones. A target comes again."""
        self._pausing, self.paused = not (self._pausing or self.paused), False

    def interrupt(self) -> None:
        """The signal has broken off. The trial under way does not count, and comes again after a rest."""
        if self.asked is not None:
            self._queue.append(self.asked)
        self.asked, self._until = None, None

    def advance(self, time: float, velocity: Sequence[float]) -> list[Annotation]:
        """Move on to `time`, and return the markers that this brings."""
        elapsed, self._time = time - self._time, time
        if self.phase not in ("calibration", "task") or self.paused:
            return []
        if self._pausing and (self.asked is None or self.phase == "task"):
            self._pausing, self.paused = False, True
            self.interrupt()
            return [Annotation(time, 0.0, PAUSED)]
        if self._until is None:
            return self._rest(_FIRST_REST_S)
        due = time >= self._until - _EPSILON
        if self.asked is None:
            return self._next() if due else []
        if time - self._since > READY_S + _EPSILON and (self._feedback or self.phase == "task"):
            moved = (x + _SPEED * elapsed * v for x, v in zip(self._cursor, velocity, strict=True))
            self._cursor = [max(min(x, 1.0), -1.0) for x in moved]
        if self.phase == "calibration":
            return self._rest() if due else []
        x, y = self._cursor
        reached = next((d for d in self.plan.directions if x * VECTORS[d][0] + y * VECTORS[d][1] >= 1), None)
        if reached is None and not due:
            return []
        self.results.append(TargetResult(time, self.asked, reached, time - self._since))
        return [Annotation(time, 0.0, self.results[-1].outcome), *self._rest()]

    def state(self) -> dict[str, Any]:
        """What the displays show."""
        last = self.results[-1] if self.results and self.asked is None else None
        shown = last if last and self._time - last.time < _OUTCOME_S else None
        hits = sum(result.outcome == "hit" for result in self.results)
        phase = PAUSED if self.paused else self.phase
        messages = {PAUSED: "Paused. Press space in the terminal to go on.", TRAINING: "Training the decoder. Relax."}
        return {
            "phase": phase,
            "feedback": self._feedback and phase == "calibration" and self.asked is not None,
            "cue": self.asked if phase == "calibration" else None,
            "target": shown.target if shown else self.asked if phase == "task" else None,
            "cursor": list(self._cursor) if shown or self.asked else [0.0, 0.0],
            "hits": hits,
            "misses": len(self.results) - hits,
            "trial": self._total - len(self._queue),
            "trials": self._total,
            "outcome": shown.outcome if shown else None,
            "message": f"Imagine moving {IMAGINE[self.asked]}." if self.asked else messages.get(phase, "Relax."),
        }

    def summary(self) -> dict[str, Any]:
        """`chance` is the share of walls met that a cursor moving at random would get right."""
        times = [result.seconds for result in self.results if result.outcome == "hit"]
        timeouts = sum(result.reached is None for result in self.results)
        targets, chance = len(self.results), 1 / len(self.plan.directions)
        return {
            "targets": targets,
            "hits": len(times),
            "misses": targets - len(times),
            "timeouts": timeouts,
            "hit_rate": round(len(times) / targets, 4) if targets else None,
            "chance": round(chance, 4),
            "p_value": float(f"{beats_chance(len(times), targets - timeouts, chance):.3g}"),
            "time_to_target_s": round(median(times), 2) if times else None,
        }

    def _shuffled(self, count: int) -> deque[str]:
        """In blocks that hold each direction twice, so that drift cannot favour one."""
        order: list[str] = []
        while len(order) < count:
            block = list(self.plan.directions) * (2 if count - len(order) >= 2 * len(self.plan.directions) else 1)
            order += self._random.sample(block, len(block))
        return deque(order[:count])

    def _rest(self, seconds: float | None = None) -> list[Annotation]:
        seconds = seconds or self.plan.rest_length + self._random.uniform(0, _REST_JITTER_S)
        self.asked, self._until = None, self._time + seconds
        return [Annotation(self._time, 0.0, REST)]

    def _next(self) -> list[Annotation]:
        if not self._queue:
            self.phase = TRAINING if self.phase == "calibration" else "done"
            return [Annotation(self._time, 0.0, self.phase)]
        self.asked, self._since, self._cursor = self._queue.popleft(), self._time, [0.0, 0.0]
        if self.phase == "calibration":
            self._until = self._time + self.plan.trial_length
            return [Annotation(self._time, self.plan.trial_length, self.asked)]
        self._until = self._time + self.plan.time_limit
        return [Annotation(self._time, 0.0, f"{TARGET} {self.asked}")]
