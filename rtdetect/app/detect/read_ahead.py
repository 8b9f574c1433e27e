"""Reading a recording, and working on it, on a second core while the detector decides."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar, cast

from rtdetect.base.cores import usable_cores
from rtdetect.base.signal import Chunk, Header, Item, Source
from rtdetect.engine.detector import Detector, stages_ahead

_AHEAD = 8  # chunks after each stage
_LAST_WORK_S = 2.0
_LONG_S = 1200.0  # a shorter signal would not win back the time that it takes to set the stages up

Stage = Callable[[Chunk], None]
_Item = TypeVar("_Item", bound=Item)


@dataclass(frozen=True)
class ReadAhead:
    """The same items as `source` gives, and the same error after them if it or a stage fails.

    Each chunk has by then been through the `stages` in turn. Each stage gets the chunks in order, and one at a time.
    """

    source: Source
    stages: Sequence[Stage] = ()

    @property
    def header(self) -> Header:
        return self.source.header

    def items(self) -> Generator[Item, None, None]:
        return read_ahead(self.source.items(), self.stages)


def stages_for(detector: Detector, seconds: float) -> list[Stage]:
    """The part of a fresh detector's work that is worth doing ahead, on a signal of this length."""
    return stages_ahead(detector) if seconds > _LONG_S and usable_cores() > 1 else []


def read_ahead(items: Iterable[_Item], stages: Sequence[Stage]) -> Generator[_Item, None, None]:
    line = _Line(items, stages)
    helper = threading.Thread(target=line.help, name="reader", daemon=True)
    helper.start()
    try:
        while (item := line.take()) is not None:
            if isinstance(item, BaseException):
                raise item
            yield cast(_Item, item)
    finally:
        line.close()
        helper.join(_LAST_WORK_S)  # a kernel that is still running could crash the exit


class _Line:
    """Two threads share the stages, of which the first also reads. Each fills a queue, up to None or an error.

    The helper does the last stage that has work, and the taker does the first when it would have to wait. So both cores
    stay busy whichever is slower. A thread for each stage would leave them idle for a sixth of the time.
    """

    def __init__(self, items: Iterable[Item], stages: Sequence[Stage]) -> None:
        self._items = iter(items)
        self._stages = stages or [lambda chunk: None]
        self._queues: list[deque[Item | BaseException | None]] = [deque() for _ in self._stages]
        self._free = [True] * len(self._stages)
        self._changed = threading.Condition()
        self._closed = False

    def take(self) -> Item | BaseException | None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queues[-1] or self._has_work(0))
                if self._queues[-1]:
                    self._changed.notify()
                    return self._queues[-1].popleft()
                self._free[0] = False
            self._work(0, Exception)  # Ctrl-C ends the run at once

    def help(self) -> None:
        stages = range(len(self._stages))
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or any(map(self._has_work, stages)))
                if self._closed:
                    return
                stage = max(filter(self._has_work, stages))
                self._free[stage] = False
            self._work(stage, BaseException)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _has_work(self, stage: int) -> bool:
        return self._free[stage] and len(self._queues[stage]) < _AHEAD and (not stage or bool(self._queues[stage - 1]))

    def _work(self, stage: int, caught: type[BaseException]) -> None:
        try:
            item = self._queues[stage - 1].popleft() if stage else next(self._items, None)
            if isinstance(item, Chunk):
                self._stages[stage](item)
        except caught as error:
            item = error
        with self._changed:
            self._queues[stage].append(item)
            self._free[stage] = not (item is None or isinstance(item, BaseException))
            self._changed.notify()
