"""The closed loop's task: a signal check, and then blocks of rest, calibration or targets. It runs on signal time."""

import math
import random
from collections import deque
from collections.abc import Sequence
from typing import Any

from rtdetect.app.cursor.protocol import BASELINE, CALIBRATION, TARGETS, TaskPlan
from rtdetect.app.cursor.trial_table import INTERRUPTED, TrialRow
from rtdetect.base.signal import Annotation
from rtdetect.pipelines.cursor.directions import REST, TARGET, VECTORS

READY_S = 1.25
"""How long the cursor waits after a cue, until the signal shows the effort."""

PAUSED, TRAINING, BREAK = "paused", "training", "break"
IMAGINE = {"left": "your left hand", "right": "your right hand", "up": "both hands", "down": "both feet"}

_PHASES = {BASELINE: BASELINE, CALIBRATION: CALIBRATION, TARGETS: "task"}
_MESSAGES = {
    PAUSED: "Paused. Press space in the terminal to go on.",
    TRAINING: "Training the decoder. Relax.",
    BASELINE: "Rest, and keep your eyes on the cross.",
}
_FIRST_REST_S = 6.0
_REST_JITTER_S = 0.5  # so that the next cue cannot be anticipated
_OUTCOME_S = 1.0
_SPEED = 0.6  # of the way from the centre to a wall in a second, at a velocity and a gain of 1
_EPSILON = 1e-6


class TargetTask:
    """A target lies along the wall on its side. The cursor starts in the centre, and the first that it meets counts.

    `phase` goes from `check` through each block's `baseline`, `calibration` or `task`, and any `break`, to `done`.
    With `calibrate`, `training` follows the last calibration that comes before any target. Until then the cursor
    moves only if there is `feedback`. `trials` has a row for each one begun, and `seed` is the one in use.
    """

    def __init__(self, plan: TaskPlan, calibrate: bool, feedback: bool = False) -> None:
        self.plan = plan
        self.seed = random.SystemRandom().randrange(10**9) if plan.seed is None else plan.seed
        self.phase = "check"
        self.paused = False
        self.asked: str | None = None
        self.trials: list[TrialRow] = []
        self.cursor = [0.0, 0.0]
        self._blocks = plan.schedule(calibrate)
        self._index = -1
        self.block = self._blocks[0]
        self._trained_after = max((i for i, _ in calibration_blocks(plan)), default=-1) if calibrate else None
        self._steers = feedback or not calibrate
        self._pausing = False
        # Apart, so that a pause or a miss changes no later cue.
        self._order, self._jitter = random.Random(self.seed), random.Random(f"rests {self.seed}")
        self._total = 0
        self._queue: deque[tuple[str, bool]] = deque()
        self._time = 0.0
        self._until: float | None = None

    @property
    def results(self) -> list[TrialRow]:
        """The targets that came to an end."""
        return [trial for trial in self.trials if trial.outcome in ("hit", "miss")]

    def begin(self) -> None:
        """Go on from the signal check, or from the training."""
        self._steers |= self.phase == TRAINING
        self._leave_block()

    def toggle_pause(self) -> None:
        """A calibration trial is finished first, so that the recording has only whole ones. A target comes again."""
        self._pausing, self.paused = not (self._pausing or self.paused), False

    def interrupt(self) -> None:
        """The signal has broken off. The trial under way does not count, and comes again. A baseline begins anew."""
        if self.asked is not None:
            self._queue.append((self.asked, self.trials[-1].feedback))
            self._end_trial(INTERRUPTED)
        if self.phase != BREAK:
            self._until = None

    def advance(self, time: float, velocity: Sequence[float]) -> list[Annotation]:
        """Move on to `time`, and return the markers that this brings."""
        elapsed, self._time = time - self._time, time
        if self.phase in ("check", TRAINING) or self.paused:
            return []
        if self.phase == "done":
            return self._mark_once(0.0, "done")
        if self._pausing and (self.asked is None or self.phase == "task"):
            self._pausing, self.paused = False, True
            self.interrupt()
            return [Annotation(time, 0.0, PAUSED)]
        if self.phase in (BASELINE, BREAK):
            return self._wait()
        if self._until is None:
            return self._rest(_FIRST_REST_S)
        due = time >= self._until - _EPSILON
        if self.asked is None:
            return self._next() if due else []
        return self._move(elapsed, velocity, due)

    def state(self) -> dict[str, Any]:
        """What the displays show. Nothing in it tells how a trial without feedback went."""
        last = self.trials[-1] if self.trials else None
        ended = last and last.feedback and last.outcome in ("hit", "miss") and self._time - last.end < _OUTCOME_S
        shown = last if ended else None
        outcomes = [trial.outcome for trial in self.trials if trial.feedback]
        phase = PAUSED if self.paused else self.phase
        feedback = bool(last and last.feedback and (self.asked or shown))
        message = _MESSAGES.get(phase, "Relax.")
        if phase == BREAK and self._until is not None:
            message = f"Take a break. The next block begins in {math.ceil(self._until - self._time)} s."
        return {
            "phase": phase,
            "feedback": feedback,
            "hidden": self.asked is not None and not feedback,
            "cue": self.asked if phase == CALIBRATION else None,
            "target": shown.cue if shown else self.asked if phase == "task" else None,
            "target_size": self.block.target_size,
            "cursor": list(self.cursor) if feedback else [0.0, 0.0],
            "hits": outcomes.count("hit"),
            "misses": outcomes.count("miss"),
            "trial": self._total - len(self._queue),
            "trials": self._total,
            "block": self._index + 1,
            "blocks": len(self.plan.blocks),
            "serial": len(self.trials) if self.asked else None,
            "patch": self.plan.patch,
            "beep": self.plan.beep,
            "outcome": shown.outcome if shown else None,
            "message": f"Imagine moving {IMAGINE[self.asked]}." if self.asked else message,
        }

    def _leave_block(self) -> None:
        """For its break, or the next block, or the end."""
        self._until = None
        if self._index + 1 == len(self._blocks):
            self.phase = "done"
        elif self._index >= 0 and self.block.pause and self.phase != BREAK:
            self.phase = BREAK
        else:
            self._index += 1
            self.block = block = self._blocks[self._index]
            self.phase, self._total = _PHASES[block.kind], block.targets + block.trials * len(self.plan.directions)
            self._queue = self._shuffled(self._total, block.feedback if self._steers else 0.0)

    def _shuffled(self, count: int, feedback: float) -> deque[tuple[str, bool]]:
        """Directions in sets that hold each twice, so that drift cannot favour one, and whether each has feedback."""
        order: list[str] = []
        while len(order) < count:
            one_set = list(self.plan.directions) * (2 if count - len(order) >= 2 * len(self.plan.directions) else 1)
            order += self._order.sample(one_set, len(one_set))
        del order[count:]
        shown = [feedback > 0] * count
        if 0 < self.block.feedback < 1:
            for direction in self.plan.directions:
                places = [place for place, asked in enumerate(order) if asked == direction]
                for place in self._order.sample(places, round(len(places) * (1 - self.block.feedback))):
                    shown[place] = False
        return deque(zip(order, shown, strict=True))

    def _mark_once(self, seconds: float, text: str) -> list[Annotation]:
        if self._until is not None:
            return []
        self._until = self._time + seconds
        return [Annotation(self._time, seconds, text)]

    def _wait(self) -> list[Annotation]:
        if self._until is not None and self._time >= self._until - _EPSILON:
            self._leave_block()
            return self.advance(self._time, (0.0, 0.0))
        return self._mark_once(self.block.seconds if self.phase == BASELINE else self.block.pause, self.phase)

    def _rest(self, seconds: float | None = None) -> list[Annotation]:
        self._until = self._time + (seconds or self.block.rest_length + self._jitter.uniform(0, _REST_JITTER_S))
        return [Annotation(self._time, 0.0, REST)]

    def _next(self) -> list[Annotation]:
        if not self._queue and self._index == self._trained_after:
            self.phase = TRAINING
            return [Annotation(self._time, 0.0, TRAINING)]
        if not self._queue:
            self._leave_block()
            return self.advance(self._time, (0.0, 0.0))
        (self.asked, feedback), self.cursor = self._queue.popleft(), [0.0, 0.0]
        calibrating = self.phase == CALIBRATION
        text = self.asked if calibrating else f"{TARGET} {self.asked}"
        self.trials.append(TrialRow(self._time, 0.0, text, len(self.trials) + 1, self._index + 1, self.asked, feedback))
        self._until = self._time + (self.block.trial_length if calibrating else self.block.time_limit)
        return [Annotation(self._time, self.block.trial_length if calibrating else 0.0, text)]

    def _move(self, elapsed: float, velocity: Sequence[float], due: bool) -> list[Annotation]:
        if self._time - self.trials[-1].onset > READY_S + _EPSILON and self._steers:
            step = _SPEED * self.block.gain * elapsed
            self.cursor = [max(min(x + step * v, 1.0), -1.0) for x, v in zip(self.cursor, velocity, strict=True)]
        if self.phase == CALIBRATION:
            if not due:
                return []
            self._end_trial("complete")
            return self._rest()
        along = {d: self.cursor[0] * VECTORS[d][0] + self.cursor[1] * VECTORS[d][1] for d in self.plan.directions}
        nearest = max(along, key=along.__getitem__)
        reached = nearest if along[nearest] >= 1 - self.block.target_size else None
        if reached is None and not due:
            return []
        outcome = "hit" if reached == self.asked else "miss"
        self._end_trial(outcome, reached)
        return [Annotation(self._time, 0.0, outcome), *self._rest()]

    def _end_trial(self, outcome: str, reached: str | None = None) -> None:
        trial, self.asked = self.trials[-1], None
        trial.duration, trial.outcome, trial.reached = round(self._time - trial.onset, 4), outcome, reached


def calibration_blocks(plan: TaskPlan) -> list[tuple[int, int]]:
    """The place and the trials of each calibration that comes before any target."""
    found = []
    for place, block in enumerate(plan.schedule(calibrate=True)):
        if block.kind == TARGETS:
            break
        if block.kind == CALIBRATION:
            found.append((place, block.trials))
    return found
