"""The closed loop in a terminal: the arena on stderr, and the results on stdout."""

import json
import sys
from collections.abc import Mapping
from itertools import product
from typing import Any

from rich.live import Live
from rich.text import Text

from rtdetect.app.console import console, note, warn
from rtdetect.app.cursor.signal_check import described
from rtdetect.app.cursor.summary import result_lines
from rtdetect.app.cursor.task import TargetTask
from rtdetect.app.cursor.task_source import TaskListener
from rtdetect.app.cursor.trial_table import TrialRow
from rtdetect.app.terminal import event_line
from rtdetect.app.train.cursor import gain_line, verdict
from rtdetect.base.events import Event, StatusEvent, as_json, clock_at
from rtdetect.base.signal import Annotation, Header
from rtdetect.engine.model import Model
from rtdetect.engine.run_loop import Sink
from rtdetect.pipelines.cursor.directions import VECTORS

_COLUMNS, _ROWS = 43, 15
_FRAMES_A_SECOND = 20
_ARROWS = {"left": "<", "right": ">", "up": "^", "down": "v"}
_WALL_STYLES = {None: "bold yellow", "hit": "bold green", "miss": "bold red"}


def arena(state: Mapping[str, Any]) -> Text:
    """A frame, from `TargetTask.state`. A cue is shown on both sides of the cursor's way, close to the centre."""
    if state["phase"] in ("check", "break", "done"):
        return Text(state["message"])
    right, bottom = _COLUMNS - 1, _ROWS - 1
    walls = {
        "left": [(row, 0) for row in range(1, bottom)],
        "right": [(row, right) for row in range(1, bottom)],
        "up": [(0, column) for column in range(_COLUMNS)],
        "down": [(bottom, column) for column in range(_COLUMNS)],
    }
    cells: dict[tuple[int, int], tuple[str, str]] = {}
    for side, places in walls.items():
        plain = ("|" if side in ("left", "right") else "-", "dim")
        cells |= dict.fromkeys(places, ("#", _WALL_STYLES[state["outcome"]]) if side == state["target"] else plain)
    if state["target"]:
        across, along = VECTORS[state["target"]]
        inside = product(range(1, bottom), range(1, right))
        depth = {
            (r, c): across * (c - right / 2) / (right / 2 - 1) + along * (bottom / 2 - r) / (bottom / 2 - 1)
            for r, c in inside
        }
        cells |= {
            place: ("#", _WALL_STYLES[state["outcome"]]) for place, d in depth.items() if d > 1 - state["target_size"]
        }
    x, y = state["cursor"]
    if state["feedback"] or (state["phase"] == "task" and not state["hidden"]):
        cells[round(bottom / 2 - y * (bottom / 2 - 1)), round(right / 2 + x * (right / 2 - 1))] = ("O", "bold cyan")
    else:
        cells[bottom // 2, right // 2] = ("+", "bold cyan")
    if state["cue"]:
        offsets = product((-1, 1), (-1, 0, 1)) if state["cue"] in ("left", "right") else product((-1, 0, 1), (-3, 3))
        cells |= {(bottom // 2 + r, right // 2 + c): (_ARROWS[state["cue"]], "bold yellow") for r, c in offsets}
    heading = f"block {state['block']}/{state['blocks']}  " * bool(state["blocks"]) + state["phase"]
    heading += f"  {state['trial']}/{state['trials']}" * bool(state["trials"])
    if state["phase"] == "task":
        heading += f"   hits {state['hits']}  misses {state['misses']}"
    frame = Text(heading + "\n", no_wrap=True, overflow="crop")
    for row in range(_ROWS):
        frame.append_tokens([*(cells.get((row, column), (" ", "")) for column in range(_COLUMNS)), ("\n", "")])
    return frame.append(state["message"].center(_COLUMNS), "bold")


class TaskDisplay(Sink, TaskListener):
    """Without a terminal, the cues are printed as lines. With `as_json`, stdout has a JSON line for each result.

    With `bell`, the terminal rings at each cue.
    """

    def __init__(self, header: Header, task: TargetTask, *, as_json: bool, bell: bool = False) -> None:
        self._bell = bell and sys.stderr.isatty()
        self._header = header
        self._task = task
        self._json = as_json
        self._state = task.state()
        self._lost = False
        self._live: Live | None = None
        screen = console(sys.stderr)
        if sys.stderr.isatty() and not screen.is_dumb_terminal:
            self._live = Live(
                console=screen,
                get_renderable=self._frame,
                refresh_per_second=_FRAMES_A_SECOND,
                transient=True,
                redirect_stdout=sys.stdout.isatty(),
            )

    def show(self, state: dict[str, Any]) -> None:
        before, self._state = self._state, state
        if self._bell and state["serial"] not in (None, before["serial"]):
            console(sys.__stderr__).bell()
        if self._live is not None:
            self._live.start()
        elif state["phase"] == "check" and state["message"] != before["message"]:
            note(state["message"])

    def event(self, event: Event) -> None:
        if isinstance(event, StatusEvent) and event.status in ("lost", "connected"):
            self._lost = event.status == "lost"
        if self._json:
            print(as_json(event, self._header.name, self._header.start), flush=True)
        elif isinstance(event, StatusEvent):
            note(event_line(event, self._header.name, self._header.start))

    def annotation(self, annotation: Annotation) -> None:
        if annotation.text in ("hit", "miss"):
            self._result(self._task.trials[-1])
        elif self._live is None:
            state = self._task.state()
            count = f" ({state['trial']} of {state['trials']})" if self._task.asked else ""
            note(f"{annotation.onset:8.2f} s  {annotation.text}{count}")

    def trained(self, model: Model, time: float) -> None:
        scores = model.meta["scores"]
        self._print(f"calibration, on unseen trials: {verdict(scores)}", {"type": "training", "time": time, **scores})
        if (calibration := model.meta.get("calibration")) and not self._json:
            print(gain_line(scores["accuracy"], calibration["accuracy_without"]), flush=True)
        for warning in model.meta["warnings"]:
            warn(warning)
        if not scores["better_than_chance"]:
            warn("so far the decoder is no better than chance, so the cursor may not follow")

    def checked(self, problems: Mapping[str, str], time: float) -> None:
        """The signal check's findings at the moment that the run begins."""
        if self._json:
            self._print("", {"type": "check", "time": time, "problems": dict(problems)})
        if problems:
            warn(f"beginning with bad electrodes: {described(problems)}")

    def summed_up(self, summary: Mapping[str, Any], time: float) -> None:
        self._print("\n".join(result_lines(summary)), {"type": "summary", "time": time, **summary})
        if summary["advice"]:
            note(summary["advice"])

    def close(self, duration: float) -> None:
        if self._live is not None:
            self._live.stop()

    def _frame(self) -> Text:
        return arena({**self._state, "message": "The stream is lost. Waiting."} if self._lost else self._state)

    def _result(self, trial: TrialRow) -> None:
        how = "hit" if trial.outcome == "hit" else f"miss, went {trial.reached}" if trial.reached else "miss, time up"
        line = f"target {len(self._task.results):2}  {trial.cue:<5}  "
        line += f"{trial.duration:5.2f} s  {how}" if trial.feedback else "without feedback"
        record = {"time": trial.end, "target": trial.cue, "reached": trial.reached, "seconds": round(trial.duration, 2)}
        self._print(line, {"type": "target", **record, "outcome": trial.outcome})

    def _print(self, line: str, record: dict[str, Any]) -> None:
        if self._json:
            time = round(record["time"], 4)
            clock = clock_at(self._header.start, time)
            stamp = {"time": time, "clock": clock and clock.isoformat(timespec="milliseconds")}
            line = json.dumps({**record, "source": self._header.name, **stamp})
        print(line, flush=True)
