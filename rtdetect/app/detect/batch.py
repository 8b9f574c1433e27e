"""A `detect` run: the work, the printing and the writing, for one recording or many."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from rtdetect.app.console import note, progress_bars, warn
from rtdetect.app.detect.job import Detection, Entry, FileSpan, Job
from rtdetect.app.detect.plan import OutputPlan, PlannedFile
from rtdetect.app.detect.saved_results import SavedResults
from rtdetect.app.terminal import TerminalSink
from rtdetect.base.atomic import OpenElsewhere, check_target, whole_file
from rtdetect.base.burden import burden_at
from rtdetect.base.cores import usable_cores
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event, StateEvent, StatusEvent
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.text import printable
from rtdetect.engine.run_loop import Sink
from rtdetect.engine.tasks import TASKS
from rtdetect.outputs.szcore import cursor_table, seizure_spans, szcore_table
from rtdetect.parallel.pool import map_files
from rtdetect.sources.files.joining import join_hint
from rtdetect.sources.recording import Recording

_WORTH_A_BAR_S = 1800.0


@contextmanager
def bar(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many are done. Without a terminal, Rich is not even imported."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    with progress_bars() as bars:
        task = bars.add_task(what, total=total)
        yield lambda done: bars.update(task, completed=done)


class Follower(Sink):
    """Prints one recording's events as they come, under a progress bar if it is long."""

    def __init__(self, name: str, as_json: bool, recording: Recording) -> None:
        show_warnings(name, recording.warnings)
        self._terminal = TerminalSink(replace(recording.header, name=name), json=as_json, live=False)
        self._per_minute = 60 * recording.header.rate
        self._closing = ExitStack()
        self._advance = None
        if recording.duration >= _WORTH_A_BAR_S:
            self._advance = self._closing.enter_context(bar("minutes", math.ceil(recording.duration / 60)))

    def event(self, event: Event) -> None:
        self._terminal.event(event)

    def samples(self, chunk: Chunk) -> None:
        if self._advance:
            self._advance(int(chunk.start / self._per_minute))

    def close(self, duration: float) -> None:
        self._closing.close()


def show_warnings(name: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        warn(printable(f"{name}: {warning}"))


def tally(outcome: Detection, task: str) -> str:
    """A recording's result in a few words. Time that could not be judged is never left unsaid."""
    duration = outcome.duration
    if TASKS[task].steers:
        count = sum(isinstance(event, CursorEvent) for event in outcome.events)
        return f"{count} decision{'s' * (count != 1)} in {duration:.1f} s"
    states = [event for event in outcome.events if isinstance(event, StateEvent)]
    spans = pairwise([*(min(event.onset, duration) for event in states), duration])
    unjudged = sum(
        max(end - start, 0) for event, (start, end) in zip(states, spans, strict=True) if event.state == "unknown"
    )
    if all(event.state == "unknown" for event in states):
        return f"none of its {duration:.1f} s could be judged"
    seizures = [(event.onset, end) for event, end in seizure_spans(states, duration)]
    count = len(seizures)
    found = f"{count} seizure{'s' * (count != 1)} detected in {duration:.1f} s"
    found += f", of which {unjudged:.1f} s could not be judged"
    if any(isinstance(event, StatusEvent) and event.status == "burden" for event in outcome.events):
        worst = burden_at(seizures, [end for _, end in seizures]).max()
        found += f"; high seizure burden, up to {60 * worst:.0f} minutes in an hour"
    return found


class Batch:
    def __init__(self, plan: OutputPlan, job: Job, *, as_json: bool, overwrite: bool) -> None:
        self._plan, self._job, self._json, self._overwrite = plan, job, as_json, overwrite
        self._saved = SavedResults(plan.folder, job) if plan.folder else None
        self._reports: list[tuple[str, dict[str, Any]]] = []
        self._failures: list[tuple[str, str]] = []

    def run(self, jobs: int, scheduler: str | None) -> None:
        """Raises InputError at the end if any recording failed."""
        tasks, index = self._plan.tasks, self._plan.index
        if index:
            check_target(index, self._may_replace(index))
        if passed_over := self._plan.contents.passed_over():
            note(passed_over)
        for warning in self._plan.contents.unread():
            warn(warning)
        states = [self._state(task) for task in tasks]
        skipped = states.count(True)
        if skipped:
            note(f"skipping {skipped} of {len(tasks)} recordings: their results are finished")
        self._warn_of_joining()
        if scheduler is None and 2 * min(jobs, states.count(False)) <= usable_cores():
            self._job = replace(self._job, read_ahead=True)
        if self._job.background and False in states:
            self._job.background.learn()
            note(printable(self._job.background.account()))
        if len(tasks) == 1 and states == [False] and scheduler is None:
            self._alone(tasks[0])
        else:
            self._together(states, jobs, scheduler)
        if index:
            self._write_index(index)
        if self._failures:
            raise InputError(f"{len(self._failures)} of {len(tasks)} recordings failed; the others are done")

    def _state(self, task: PlannedFile) -> bool | InputError:
        """Whether a task is finished, or why its results cannot be written."""
        try:
            if self._saved:
                self._saved.origin(task)
                if not self._overwrite and self._saved.is_finished(task):
                    return True
            for output in task.outputs:
                check_target(output, self._overwrite or self._saved is not None)
        except InputError as error:
            return error
        return False

    def _alone(self, task: PlannedFile) -> None:
        """One recording, here: its events are printed as they are decided."""
        outcome = self._job(task.entry, partial(Follower, task.entry.name, self._json))
        self._finish(task, outcome, printed=True)

    def _together(self, states: list[bool | InputError], jobs: int, scheduler: str | None) -> None:
        tasks = self._plan.tasks
        waiting = [task.entry for task, state in zip(tasks, states, strict=True) if state is False]
        work = partial(_contained, self._job) if len(tasks) > 1 else self._job
        with (
            closing(map_files(work, waiting, jobs=jobs, scheduler=scheduler)) as results,
            bar("recordings", len(tasks)) as advance,
        ):
            for done, (task, state) in enumerate(zip(tasks, states, strict=True), 1):
                result = state if isinstance(state, InputError) else self._result(task, state, results)
                try:
                    if isinstance(result, InputError):
                        raise result
                    self._finish(task, result, finished=state is True)
                except InputError as error:
                    if len(tasks) == 1:
                        raise
                    self._failures.append((task.entry.name, str(error).removeprefix(f"{task.entry.name}: ")))
                    note(printable(f"error: {task.entry.name}: {self._failures[-1][1]}"))
                advance(done)

    def _result(
        self, task: PlannedFile, finished: bool, results: Iterator[tuple[Entry, Detection | InputError]]
    ) -> Detection | InputError:
        if not (finished and self._saved):
            return next(results)[1]
        return self._saved.outcome(task) or InputError("its finished result has vanished; run again")

    def _finish(self, task: PlannedFile, outcome: Detection, *, printed: bool = False, finished: bool = False) -> None:
        name = task.entry.name
        if not finished:
            self._write(task, outcome)
        if not printed:
            show_warnings(name, outcome.warnings)
            terminal = TerminalSink(Header(name, 0.0, (), (), outcome.start), json=self._json, live=False)
            for event in outcome.events:
                terminal.event(event)
        if not self._json:
            note(printable(f"{name}: {tally(outcome, self._job.model.task)}"))
        if task.page and self._plan.index and outcome.summary:
            self._reports.append((os.path.relpath(task.page, self._plan.index.parent), outcome.summary))

    def _write(self, task: PlannedFile, outcome: Detection) -> None:
        contents = dict(zip(task.tables, self._tables(task, outcome), strict=False))
        if task.page and outcome.page is not None:
            contents[task.page] = outcome.page
        if self._saved:
            if not self._overwrite:
                self._saved.is_finished(task)  # refuses a file that has appeared since the start
                self._saved.check_unchanged(task, contents)
            self._saved.note(task, outcome, contents.values())
        held = []
        for path, content in contents.items():
            try:
                with whole_file(path, self._overwrite or self._saved is not None) as unfinished:
                    unfinished.write_bytes(content)
            except OpenElsewhere as error:
                held.append(str(error))
        if held:
            raise InputError("; ".join(held))

    def _tables(self, task: PlannedFile, outcome: Detection) -> Iterator[bytes]:
        spans = outcome.files
        if len(task.tables) < len(spans):
            spans = (FileSpan(0.0, outcome.duration, max(spans, key=lambda s: s.onset).padding, outcome.start),)
        for span in spans:
            if TASKS[self._job.model.task].steers:
                end = min((other.onset for other in spans if other.onset > span.onset), default=math.inf)
                yield cursor_table(outcome.events, span.onset, end)
            else:
                yield szcore_table(outcome.events, span.start, span.duration + span.padding, span.onset)

    def _may_replace(self, index: Path) -> bool:
        return self._overwrite or bool(self._saved and self._saved.owns_index(index))

    def _write_index(self, index: Path) -> None:
        from rtdetect.outputs.report.index import write_index

        write_index(index, self._reports, self._failures, self._may_replace(index))
        if self._saved:
            self._saved.note_index(index)

    def _warn_of_joining(self) -> None:
        plan, job = self._plan, self._job
        apart = TASKS[job.model.task].finds_seizures and not any(task.entry.files for task in plan.tasks)
        if apart and (hint := join_hint(plan.people)):
            warn(printable(hint))
        if job.background and len(plan.people) > 1:
            warn(f"--background is one person's, and these recordings seem to be of {len(plan.people)} people")


def _contained(job: Job, entry: Entry) -> Detection:
    """A fault of ours on one recording must not cost the rest of an archive."""
    try:
        return job(entry)
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{entry}: unexpected {error!r}; run detect on it alone for the details") from None
