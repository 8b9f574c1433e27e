"""The marker streams that belong to an amplifier: choosing them, and reading them as they come and go."""

import math
import re
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from rtdetect.sources.lsl.discovery import SHORT_UID, Stream, look
from rtdetect.sources.lsl.inlet import Inlet, has_gone
from rtdetect.sources.lsl.library import buffer_seconds
from rtdetect.sources.lsl.threads import Background
from rtdetect.sources.markers import COMPANION_ID, EVENTS_ID, Marker, MarkerReader

_SIGNAL_SUFFIX = re.compile(r"[\W_]*(eeg|data|signal|raw)$")


class MarkerChoice:
    """Takes those that are named; else all while the amplifier is alone, and those plainly its own when it is not."""

    def __init__(self, names: Sequence[str] | None) -> None:
        self._names = names
        self._foreign: set[str] = set()

    def sort(
        self, visible: Sequence[Stream], ours: Stream | None, amplifiers: Sequence[Stream]
    ) -> tuple[list[Stream], list[Stream]]:
        """The streams to read, and those that may be meant but could belong to one of the other `amplifiers`."""
        if self._names is None:
            certain, open_ones = [], [stream for stream in visible if ours and _is_offered(stream, ours)]
        else:
            groups = [[s for s in visible if s.goes_by(name) and _may_be_named(s, ours)] for name in self._names]
            certain = [group[0] for group in groups if len(group) == 1]
            open_ones = [stream for group in groups for stream in group if stream not in certain]
        doubtful = [stream for stream in open_ones if ours and not self._belongs(stream, ours, amplifiers)]
        return certain + [stream for stream in open_ones if stream not in doubtful], doubtful

    def unmatched(self, chosen: Sequence[Stream]) -> list[str]:
        return [name for name in self._names or () if not any(stream.goes_by(name) for stream in chosen)]

    def _belongs(self, markers: Stream, ours: Stream, amplifiers: Sequence[Stream]) -> bool:
        claim, rivals = _claim(ours, markers), [_claim(other, markers) for other in amplifiers]
        if any(rival > claim for rival in rivals):
            self._foreign.add(markers.uid)  # also when that amplifier has gone
        return markers.uid not in self._foreign and claim not in rivals


def _is_offered(stream: Stream, ours: Stream) -> bool:
    if stream.source_id.startswith(COMPANION_ID):
        return stream.source_id == COMPANION_ID + ours.name
    return stream.is_markers and not stream.source_id.startswith(EVENTS_ID) and stream.uid != ours.uid


def _may_be_named(stream: Stream, ours: Stream | None) -> bool:
    return not stream.is_eeg and (ours is None or stream.uid != ours.uid)


def _claim(amplifier: Stream, markers: Stream) -> tuple[bool, int, int, bool]:
    """How plainly the markers are this amplifier's: declared so, or by their name, their source id or their host."""
    name = amplifier.name.lower()
    by_name = max(_begins(markers.name.lower(), stem) for stem in (name, _SIGNAL_SUFFIX.sub("", name)))
    declared = markers.source_id == COMPANION_ID + amplifier.name
    return declared, by_name, _begins(markers.source_id, amplifier.source_id), markers.host == amplifier.host


def _begins(text: str, stem: str) -> int:
    """The length of `stem` if `text` is that, or goes on with another word: `bed1-cues`, but not `bed10-cues`."""
    rest = text[len(stem) :]
    return len(stem) if text.startswith(stem) and re.match(r"$|[\W_]|marker|event", rest) else 0


_MOST_STREAMS = 64
_MOST_WAITING = 100_000
_BUFFER_S = 360
_FORGET_S = 60.0
_ANSWER_S, _READY_S, _SUBSCRIBE_S = 2.0, 3.5, 1.0


class Arrival(NamedTuple):
    """`stamp` is on the clock of the inlet's sender, and `time` on this machine's."""

    marker: Marker
    stamp: float
    time: float
    inlet: Inlet


class MarkerInlet(Inlet):
    """Empties liblsl's queue into `arrivals`, so that nothing is left in it when its sender goes."""

    def __init__(
        self, pylsl: ModuleType, stream: Stream, in_sight: list[Stream], keep_last: bool, arrivals: deque[Arrival]
    ) -> None:
        super().__init__(
            pylsl, stream, min(buffer_seconds(stream.rate or 100.0, stream.channels), _BUFFER_S), in_sight, keep_last
        )
        self._begun = self.seen = time.monotonic()
        self._asked = math.inf
        self.missed = self.announced = False
        self._arrivals = arrivals
        self._reader: MarkerReader | None = None

    @property
    def expected(self) -> bool:
        """Whether it is about to subscribe. A sender that has not even answered is not waited for long."""
        deadline = self._begun + (_ANSWER_S if self.channels is None else _READY_S)
        if self.prepared:
            deadline = max(deadline, self._asked + _SUBSCRIBE_S)
        return not self.subscribed and not self.stopped.is_set() and time.monotonic() < deadline

    def subscribe(self) -> None:
        self._asked = min(self._asked, time.monotonic())
        super().subscribe()

    def drain(self) -> None:
        self._arrivals.extend(self._read(self._pull) or ())

    def _pull(self, inlet: Any) -> list[Arrival]:
        if not inlet.samples_available():
            return []
        if self._reader is None:
            labels, count = [channel.label for channel in self.channels or ()], self.stream.channels
            labels = labels if len(labels) == count else [""] * count
            self._reader = MarkerReader(self.stream.type, self.stream.rate, labels)
        samples, stamps = inlet.pull_chunk(0.0, 1024)
        now = self._pylsl.local_clock()
        return [
            Arrival(marker, stamp, now, self)
            for values, stamp in zip(samples.tolist(), stamps.tolist(), strict=True)
            for marker in self._reader.read(stamp, values)
            if math.isfinite(stamp)
        ]

    def _tend(self) -> None:
        self.drain()
        super()._tend()
        if self.missed:
            self.missed = False
            if has_gone(self._pylsl, self.stream, self.stopped) or time.monotonic() - self.seen > _FORGET_S:
                self.drain()
                self.stop()


class MarkerStreams:
    """`names` are the streams to read; None means those that belong to the signal. `report` hears which they are.

    `update` takes each search's result. `take` may be called on another thread, and never waits.
    """

    def __init__(
        self, pylsl: ModuleType, names: Sequence[str] | None, report: Callable[[str], None] = lambda detail: None
    ) -> None:
        self._pylsl = pylsl
        self._choice = MarkerChoice(names)
        self._report = report
        self._inlets: tuple[MarkerInlet, ...] = ()
        self._arrivals: deque[Arrival] = deque(maxlen=_MOST_WAITING)
        self._passed_over: set[str] = set()
        self._subscribed = self._stopped = False
        self._first_search = True

    @property
    def expected(self) -> bool:
        """Whether some are about to be subscribed to. A signal waits for them, so that it misses no early marker."""
        return any(inlet.expected for inlet in self._inlets)

    @property
    def followed(self) -> list[str]:
        """The names of those that are read, or are about to be."""
        return [inlet.stream.name for inlet in self._inlets if not inlet.stopped.is_set()]

    def update(self, visible: Sequence[Stream], ours: Stream | None = None, amplifiers: Sequence[Stream] = ()) -> None:
        """Follow the markers of `ours`, beside the other `amplifiers`; or those that are named, of no signal."""
        known = {inlet.stream.uid: inlet for inlet in self._inlets if not inlet.stopped.is_set()}
        for inlet in known.values():
            inlet.missed = inlet.stream not in visible
            inlet.seen = inlet.seen if inlet.missed else time.monotonic()
        missed = [inlet.stream for inlet in known.values() if inlet.missed]
        chosen, doubtful = self._choice.sort([*visible, *missed], ours, amplifiers)
        for stream in doubtful:
            self._pass_over(stream, known.pop(stream.uid, None))
        for stream in chosen:
            if stream.uid not in known and len(known) < _MOST_STREAMS:
                known[stream.uid] = MarkerInlet(self._pylsl, stream, list(visible), ours is not None, self._arrivals)
                known[stream.uid].start()
                self._passed_over.discard(stream.uid)
        self._inlets = tuple(known.values())
        if self._subscribed:
            self.subscribe()
        if self._stopped:
            self.stop()
        if self._first_search:
            self._first_search = False
            for name in self._choice.unmatched([*chosen, *doubtful]):
                self._report(f"no marker stream named {name!r} is in sight; it is read if it appears")

    def subscribe(self) -> None:
        self._subscribed = True
        for inlet in self._inlets:
            inlet.subscribe()

    def take(self) -> list[Arrival]:
        """The markers that have come since the last call."""
        for inlet in self._inlets:
            if inlet.subscribed and not inlet.announced:
                inlet.announced = True
                self._report(f"reading {inlet.stream.name!r} on {inlet.stream.host}")
            inlet.drain()
        return [self._arrivals.popleft() for _ in range(min(len(self._arrivals), 1024))]

    def stop(self) -> None:
        self._stopped = True
        for inlet in self._inlets:
            inlet.stop()

    def _pass_over(self, stream: Stream, inlet: MarkerInlet | None) -> None:
        if inlet:
            inlet.stop()
        if stream.uid not in self._passed_over:
            self._passed_over.add(stream.uid)
            self._report(
                f"{stream.name!r} on {stream.host} is not read, as it may belong to another amplifier in sight; "
                f"if it is this one's, give --markers with its name, or with its uid {stream.uid[:SHORT_UID]}"
            )


class MarkerListener(Background):
    """Between `start` and `stop`, subscribes to the streams of these `names` as soon as they appear."""

    def __init__(self, pylsl: ModuleType, names: Sequence[str]) -> None:
        super().__init__("lsl-markers")
        self._pylsl = pylsl
        self._streams = MarkerStreams(pylsl, names)
        self._texts: defaultdict[str, list[str]] = defaultdict(list)

    def follows(self, name: str) -> bool:
        return name in self._streams.followed

    def texts(self, name: str) -> list[str]:
        """The markers of that stream that have come since the last call."""
        for arrival in self._streams.take():
            self._texts[arrival.inlet.stream.name].append(arrival.marker.text)
        return self._texts.pop(name, [])

    def run(self) -> None:
        self._streams.subscribe()
        while not self.stopped.is_set():
            self._streams.update(look(self._pylsl))
        self._streams.stop()
