"""The closed loop's course: cued calibration, a pause for training, then targets. Driven by signal time alone."""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

from rtdetect.base.signal import Annotation
from rtdetect.pipelines.cursor.directions import REST, TARGET, VECTORS
from rtdetect.training.cursor.scores import beats_chance

CUE_S = 4.0
IMAGINE = {"left": "your left hand", "right": "your right hand", "up": "both hands", "down": "both feet"}

_FIRST_REST_S = 6.0
_REST_S = (3.0, 3.5)  # it varies, so that the next cue cannot be anticipated
_OUTCOME_S = 1.0
_READY_S = 1.25  # the cursor waits until the decoder's window holds only the effort
_SPEED = 0.6  # of the way from the centre to a wall in a second, at a velocity of 1
_EPSILON = 1e-6


@dataclass(frozen=True)
class TaskPlan:
    """`trials` of each direction calibrate. Then come `targets` in all, each given up after `time_limit` seconds."""

    directions: tuple[str, ...] = ("left", "right")
    trials: int = 20
    targets: int = 20
    time_limit: float = 10.0
    seed: int | None = None


class Result(NamedTuple):
    """How one target went. `reached` is the wall that the cursor met, or None if time ran out."""

    time: float
    target: str
    reached: str | None
    seconds: float

    @property
    def outcome(self) -> str:
        return "hit" if self.reached == self.target else "miss"


class TargetTask:
    """A target is the wall on its side. The cursor starts in the centre, and the first wall that it meets counts."""

    def __init__(self, plan: TaskPlan, calibrate: bool) -> None:
        self.plan = plan
        self.phase = "calibration" if calibrate else "task"
        self.asked: str | None = None
        self.results: list[Result] = []
        self._random = random.Random(plan.seed)
        self._total = plan.trials * len(plan.directions) if calibrate else plan.targets
        self._queue = self._shuffled(self._total)
        self._cursor = [0.0, 0.0]
        self._since = self._time = 0.0
        self._until: float | None = None

    @property
    def steering(self) -> bool:
        """Whether the cursor is on its way to a target."""
        return self.phase == "task" and self.asked is not None and self._time - self._since > _READY_S + _EPSILON

    def advance(self, time: float, velocity: Sequence[float]) -> list[Annotation]:
        """Move on to `time`, and return the markers that this brings."""
        elapsed, self._time = time - self._time, time
        if self.phase in ("training", "done"):
            return []
        if self._until is None:
            return self._rest(_FIRST_REST_S)
        due = time >= self._until - _EPSILON
        if self.asked is None:
            return self._next() if due else []
        if self.phase == "calibration":
            return self._rest() if due else []
        step = _SPEED * elapsed if self.steering else 0.0
        self._cursor = [max(min(x + step * v, 1.0), -1.0) for x, v in zip(self._cursor, velocity, strict=True)]
        x, y = self._cursor
        reached = next((d for d in self.plan.directions if x * VECTORS[d][0] + y * VECTORS[d][1] >= 1), None)
        if reached is None and not due:
            return []
        self.results.append(Result(time, self.asked, reached, time - self._since))
        return [Annotation(time, 0.0, self.results[-1].outcome), *self._rest()]

    def begin_targets(self) -> None:
        """End the pause for training."""
        self.phase, self._until = "task", None
        self._total = self.plan.targets
        self._queue = self._shuffled(self._total)

    def interrupt(self) -> None:
        """The signal has broken off. The trial under way does not count, and comes again after a rest."""
        if self.asked is not None:
            self._queue.append(self.asked)
        self.asked, self._until = None, None

    def state(self) -> dict[str, Any]:
        """What the displays show."""
        last = self.results[-1] if self.results and self.asked is None else None
        shown = last if last and self._time - last.time < _OUTCOME_S else None
        hits = sum(result.outcome == "hit" for result in self.results)
        messages = {"training": "Training the decoder. Relax.", "done": "Done."}
        return {
            "phase": self.phase,
            "cue": self.asked if self.phase == "calibration" else None,
            "target": shown.target if shown else self.asked if self.phase == "task" else None,
            "cursor": list(self._cursor) if shown or self.asked else [0.0, 0.0],
            "hits": hits,
            "misses": len(self.results) - hits,
            "trial": self._total - len(self._queue),
            "trials": self._total,
            "outcome": shown.outcome if shown else None,
            "message": f"Imagine moving {IMAGINE[self.asked]}." if self.asked else messages.get(self.phase, "Relax."),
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
        self.asked, self._until = None, self._time + (seconds or self._random.uniform(*_REST_S))
        return [Annotation(self._time, 0.0, REST)]

    def _next(self) -> list[Annotation]:
        if not self._queue:
            self.phase = "training" if self.phase == "calibration" else "done"
            return [Annotation(self._time, 0.0, self.phase)]
        self.asked, self._since, self._cursor = self._queue.popleft(), self._time, [0.0, 0.0]
        if self.phase == "calibration":
            self._until = self._time + CUE_S
            return [Annotation(self._time, CUE_S, self.asked)]
        self._until = self._time + self.plan.time_limit
        return [Annotation(self._time, 0.0, f"{TARGET} {self.asked}")]
