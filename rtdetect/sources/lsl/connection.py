"""Staying with one amplifier: searching the network beside the detector, and finding a lost stream again."""

import re
import time
from collections.abc import Callable, Sequence
from types import ModuleType

from rtdetect.base.errors import InputError
from rtdetect.sources.columns import Overrides
from rtdetect.sources.lsl.description import StreamLayout, signal_rate, stream_layout
from rtdetect.sources.lsl.discovery import HINTS, LOOK_S, SHORT_UID, Stream, find_eeg, look
from rtdetect.sources.lsl.inlet import ANSWER_S, SignalInlet, has_gone
from rtdetect.sources.lsl.marker_streams import MarkerStreams
from rtdetect.sources.lsl.threads import Background

_MADE_UP = re.compile(r"^$|\d{13}|[0-9a-f]{16}|[0-9a-f]{8}(-[0-9a-f]{4}){3}", re.IGNORECASE)
_OVERLAP_S = 0.25  # a sender may open its next outlet just before it closes the last


class Succession:
    """A namesake is the next run only if nothing speaks for its being another amplifier.

    The source id should settle it, but some connectors give every amplifier the same one, many senders have none,
    and pylsl makes up a new one for each run. With `by_id` the user chose the stream by it, so it must stay.
    """

    def __init__(self, ours: Stream, by_id: bool = False) -> None:
        self.ours = ours
        self._by_id = by_id
        self._earlier: set[str] = set()
        self._beside: dict[str, Stream] = {}

    def namesakes(self, visible: Sequence[Stream]) -> list[Stream]:
        ours = self.ours
        return [s for s in self.others(visible) if (s.name, s.type) == (ours.name, ours.type)]

    def others(self, visible: Sequence[Stream]) -> list[Stream]:
        """The streams that are not a run of ours."""
        return [s for s in visible if s.uid != self.ours.uid and s.uid not in self._earlier]

    def compare(self, stream: Stream, offset: float | None, alive: float) -> None:
        """Note a namesake that was there while our run was still `alive`. `offset` brings its clock to ours."""
        if offset is None or stream.created + offset < alive - _OVERLAP_S:
            self.rule_out(stream)

    def rule_out(self, stream: Stream) -> None:
        self._beside[stream.uid] = stream

    def doubt(self, stream: Stream) -> str:
        """Why a namesake may be another amplifier, or nothing."""
        ours = self.ours
        rivals = [rival.source_id for rival in self._beside.values() if rival.host == ours.host]
        if stream.uid in self._beside:
            return "it was running at the same time"
        if stream.host != ours.host:
            return "it is on another machine"
        if stream.source_id == ours.source_id:
            confusable = ours.source_id in rivals
        elif self._by_id or not (_MADE_UP.search(ours.source_id) and _MADE_UP.search(stream.source_id)):
            return "it has another source id"
        else:
            confusable = bool(rivals)
        return "another amplifier on that machine has looked just the same" if confusable else ""

    def follow(self, stream: Stream) -> None:
        if stream.uid != self.ours.uid:
            self._earlier.add(self.ours.uid)
        self.ours = stream


_REST_S = 0.3
_REMEMBER_S = 60.0  # an amplifier that is out of sight for less may only be restarting


class Connection(Background):
    """Finds the stream and reads its `layout`, then watches the network on a thread of its own.

    The reader takes its samples from `inlet`, which is replaced while the reader says that the stream is `lost`.
    It also keeps `alive` at the latest time, on the LSL clock, at which the sender is known to have been sending.
    Setting `interrupted` ends any wait, and is safe in a signal handler.
    """

    def __init__(
        self,
        pylsl: ModuleType,
        name: str | None,
        told: Overrides,
        timeout: float,
        markers: Sequence[str] | None,
        report: Callable[[str, str], None],
    ) -> None:
        super().__init__("lsl-search")
        self.lost = self.interrupted = self._searched_again = False
        self._pylsl, self._told, self._report = pylsl, told, report
        stream, visible = find_eeg(pylsl, name, timeout)
        self.alive = self._seen = pylsl.local_clock() - LOOK_S
        self._succession = Succession(stream, by_id=name == stream.source_id != stream.name)
        self._amplifiers: dict[str, tuple[Stream, float]] = {}
        self._refused: set[str] = set()
        self._ended = ""
        self.markers = MarkerStreams(pylsl, markers, lambda detail: report("markers", detail))
        self.inlet = self._new_inlet(stream, visible)
        try:
            self._take_in(visible, self._seen)
            if not self._wait(lambda: self.inlet.channels is not None, self.inlet):
                raise InputError(f"{stream} is in sight, but does not answer.\n{HINTS}")
            self.layout = self._layout(self.inlet)
        except BaseException:
            self.stop()
            raise
        self.start()

    def subscribe(self, inlet: SignalInlet) -> bool:
        """Subscribe to the markers and then to the samples, as a sender may begin as soon as these have a listener.

        The search that found the signal may have ended before its markers answered, so this waits for one more.
        """
        self.markers.subscribe()
        self._wait(lambda: self._searched_again and not self.markers.expected, inlet)
        inlet.subscribe()
        return self._wait(lambda: inlet.subscribed, inlet)

    def stop(self) -> None:
        super().stop()
        self.inlet.stop()
        self.markers.stop()

    def run(self) -> None:
        while not self.stopped.wait(_REST_S if self._searched_again and not self.lost else 0.0):
            began = self._pylsl.local_clock()
            visible = look(self._pylsl)
            self._take_in(visible, began)
            self._searched_again = True
            if self.lost and not self.stopped.is_set():
                self._reconnect(visible)
        self.stop()  # whatever was opened meanwhile

    def _take_in(self, visible: list[Stream], began: float) -> None:
        succession, ours = self._succession, self._succession.ours
        namesakes = succession.namesakes(visible)
        if ours in visible:
            self._seen = began
            for stream in namesakes:
                succession.compare(stream, self.inlet.offset, began)
        for stream in succession.others(visible):
            next_run = stream in namesakes and ours not in visible and not succession.doubt(stream)
            if stream.rate and (stream.is_eeg or stream.type == ours.type) and not next_run:
                self._amplifiers[stream.uid] = stream, began
        self._amplifiers = {uid: seen for uid, seen in self._amplifiers.items() if seen[1] > began - _REMEMBER_S}
        self.markers.update(visible, ours, [stream for stream, _ in self._amplifiers.values()])

    def _reconnect(self, visible: list[Stream]) -> None:
        """Move to the sender's next run, or back to this one if the connection to it is broken."""
        ours, namesakes = self._succession.ours, self._succession.namesakes(visible)
        if ours not in visible and self._ended != ours.uid and has_gone(self._pylsl, ours, self.stopped):
            self._ended = ours.uid
        ended = self._ended == ours.uid
        if ended and self.lost:
            self.inlet.stop()
        if len(namesakes) > 1:  # one search can see both the end of a run and the start of the next
            namesakes = [
                s for s in namesakes if self._succession.doubt(s) or not has_gone(self._pylsl, s, self.stopped)
            ]
        candidates = [stream for stream in namesakes if not self._succession.doubt(stream)]
        for stream in namesakes:
            doubt = self._succession.doubt(stream)
            if not ended and ours not in visible:
                doubt = doubt or "the first has not ended for certain, and may be frozen or out of reach"
            elif len(candidates) > 1:
                doubt = doubt or "several like it have appeared"
            if doubt:
                self._rule_out(stream, doubt)
        if not self.inlet.stopped.is_set():
            return
        if ours in visible:
            self._move_to(ours, visible)
        elif ended and len(candidates) == 1 and f"changed {candidates[0].uid}" not in self._refused:
            self._move_to(candidates[0], visible)

    def _move_to(self, stream: Stream, visible: list[Stream]) -> None:
        inlet = None
        try:
            inlet = self._new_inlet(stream, visible)
            if not self._wait(lambda: inlet.prepared, inlet):
                return  # the next search tries again
            if stream != self._succession.ours and inlet.offset is not None:
                self._succession.compare(stream, inlet.offset, max(self.alive, self._seen))
                if self._succession.doubt(stream):
                    return
            if self._layout(inlet) != self.layout:
                raise InputError(f"{stream} has another rate, other channels or other units")
            self._succession.follow(stream)
            self._amplifiers.pop(stream.uid, None)
            self._take_in(visible, self._pylsl.local_clock() - LOOK_S)
            self.inlet = inlet
            self.subscribe(inlet)
        except InputError as error:
            detail = f"the stream is back, but is not read: {error}. Set it as before, or start again"
            self._report_once("changed", stream, detail)
        finally:
            if inlet and inlet is not self.inlet:
                inlet.stop()

    def _rule_out(self, stream: Stream, doubt: str) -> None:
        self._succession.rule_out(stream)
        self._amplifiers[stream.uid] = stream, self._pylsl.local_clock()
        self._report_once(
            "ambiguous",
            stream,
            f"the run stays lost: {stream.name!r} on {stream.host} may be another amplifier, since {doubt}. "
            f"If it is the right one, start again with --stream {stream.uid[:SHORT_UID]}",
        )

    def _report_once(self, status: str, stream: Stream, detail: str) -> None:
        if (key := f"{status} {stream.uid}") not in self._refused:
            self._refused.add(key)
            self._report(status, detail)

    def _new_inlet(self, stream: Stream, visible: list[Stream]) -> SignalInlet:
        rate = signal_rate(stream, self._told.rate)
        inlet = SignalInlet(self._pylsl, stream, rate, visible)
        inlet.start()
        return inlet

    def _layout(self, inlet: SignalInlet) -> StreamLayout:
        return stream_layout(inlet.stream, inlet.channels or [], self._told)

    def _wait(self, condition: Callable[[], bool], inlet: SignalInlet) -> bool:
        deadline = time.monotonic() + 2 * ANSWER_S
        while not condition() and time.monotonic() < deadline:
            if self.interrupted or self.stopped.is_set() or inlet.stopped.wait(0.005):
                break
        return condition()
