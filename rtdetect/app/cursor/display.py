"""The closed loop in a terminal: the arena on stderr, and the results on stdout."""

import json
import sys
from collections.abc import Mapping
from typing import Any

from rich.live import Live
from rich.text import Text

from rtdetect.app.console import console, note, warn
from rtdetect.app.cursor.task import Result, TargetTask
from rtdetect.app.terminal import event_line
from rtdetect.app.train.cursor_tables import verdict
from rtdetect.base.events import Event, StatusEvent, as_json
from rtdetect.base.signal import Annotation
from rtdetect.engine.model import Model
from rtdetect.engine.session import Sink
from rtdetect.training.cursor.scores import SIGNIFICANCE

_COLUMNS, _ROWS = 43, 15
_FRAMES_A_SECOND = 20
_ARROWS = {"left": "<<<", "right": ">>>", "up": "^^^", "down": "vvv"}
_WALL_STYLES = {None: "bold yellow", "hit": "bold green", "miss": "bold red"}


def arena(state: Mapping[str, Any]) -> Text:
    """A frame, from `Task.state`. A cue is shown in the centre, so that the eyes need not move."""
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
    x, y = state["cursor"]
    row, column = round(bottom / 2 - y * (bottom / 2 - 1)), round(right / 2 + x * (right / 2 - 1))
    mark = _ARROWS[state["cue"]] if state["cue"] else "O" if state["phase"] == "task" else "+"
    cells |= {(row, column - len(mark) // 2 + i): (character, "bold cyan") for i, character in enumerate(mark)}
    heading = f"{state['phase']}  {state['trial']}/{state['trials']}"
    if state["phase"] in ("task", "done"):
        heading += f"   hits {state['hits']}  misses {state['misses']}"
    frame = Text(heading + "\n", no_wrap=True, overflow="crop")
    for row in range(_ROWS):
        frame.append_tokens([*(cells.get((row, column), (" ", "")) for column in range(_COLUMNS)), ("\n", "")])
    return frame.append(state["message"].center(_COLUMNS), "bold")


class Display(Sink):
    """Without a terminal, the cues are printed as lines. With `as_json`, stdout has a JSON line for each result."""

    def __init__(self, source: str, task: TargetTask, *, as_json: bool) -> None:
        self._source = source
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
            self._live.start()

    def show(self, state: dict[str, Any]) -> None:
        self._state = state

    def event(self, event: Event) -> None:
        if isinstance(event, StatusEvent) and event.status in ("lost", "connected"):
            self._lost = event.status == "lost"
        if self._json:
            print(as_json(event, self._source), flush=True)
        elif isinstance(event, StatusEvent):
            note(event_line(event, self._source))

    def annotation(self, annotation: Annotation) -> None:
        if annotation.text in ("hit", "miss"):
            self._result(self._task.results[-1])
        elif self._live is None:
            state = self._task.state()
            count = f" ({state['trial']} of {state['trials']})" if self._task.asked else ""
            note(f"{annotation.onset:8.2f} s  {annotation.text}{count}")

    def trained(self, model: Model, time: float) -> None:
        scores = model.meta["scores"]
        self._print(f"calibration, cross-validated: {verdict(scores)}", {"type": "training", "time": time, **scores})
        for warning in model.meta["warnings"]:
            warn(warning)
        if not scores["better_than_chance"]:
            warn("the decoder is no better than chance, so the cursor will not follow; check the electrodes")

    def close(self, duration: float) -> None:
        if self._live is not None:
            self._live.stop()
        if self._task.results:
            summary = self._task.summary()
            self._print(_summary_line(summary), {"type": "summary", "time": duration, **summary})

    def _frame(self) -> Text:
        return arena({**self._state, "message": "The stream is lost. Waiting."} if self._lost else self._state)

    def _result(self, result: Result) -> None:
        how = (
            "hit" if result.outcome == "hit" else f"miss, went {result.reached}" if result.reached else "miss, time up"
        )
        line = f"target {len(self._task.results):2}  {result.target:<5}  {result.seconds:5.2f} s  {how}"
        record = {**result._asdict(), "seconds": round(result.seconds, 2), "outcome": result.outcome}
        self._print(line, {"type": "target", **record})

    def _print(self, line: str, record: dict[str, Any]) -> None:
        if self._json:
            line = json.dumps({**record, "source": self._source, "time": round(record["time"], 4)})
        print(line, flush=True)


def _summary_line(summary: Mapping[str, Any]) -> str:
    line = (
        f"{summary['hits']} of {summary['targets']} targets hit ({100 * summary['hit_rate']:.0f} %), "
        f"{summary['misses'] - summary['timeouts']} at a wrong wall, {summary['timeouts']} out of time"
    )
    if summary["hits"]:
        line += f"; median time to target {summary['time_to_target_s']:.2f} s"
    judgement = "better" if summary["p_value"] < SIGNIFICANCE else "no better"
    return f"{line}; {judgement} than chance ({100 * summary['chance']:.0f} % of the walls met)"
