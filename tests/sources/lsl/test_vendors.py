"""The ways in which amplifiers' programs describe their channels and send their cues, from other processes."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from rtdetect import InputError, StatusEvent
from rtdetect.base.signal import Chunk
from rtdetect.sources.caps import CAPS
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.lsl.description import StreamChannel, stream_layout
from rtdetect.sources.lsl.discovery import Stream
from rtdetect.sources.lsl.source import open_stream
from tests.sources.lsl.lab import PATIENCE_S, Listener, until

BIOSEMI = ["Trig1", *CAPS["biosemi32"].sockets, *(f"EX{number}" for number in range(1, 9))]


def test_a_stream_reads_like_a_recording_and_is_let_go_after_the_block(room, senders):
    sender = senders(f"eeg = pump(outlet({room!r}, ['C3', 'TRG'], id='a'), [[1, 0]] * 99 + [[1, 7]])")
    with open_stream(timeout=PATIENCE_S) as stream:
        assert (stream.header.name, stream.header.rate, stream.header.labels) == (room, 256, ("C3", "TRG"))
        assert not sender.do("answer = eeg.have_consumers()")
        first = next(stream.chunks())
        for chunk in stream.chunks():
            assert isinstance(chunk, Chunk)
            if stream.markers:
                break
        assert (first.start, chunk.start > 0, stream.markers[0].text) == (0, True, "7")
        assert stream.statuses[0] == StatusEvent(0.0, "connected", stream.statuses[0].detail)
    until(lambda: not sender.do("answer = eeg.have_consumers()"))


@pytest.mark.parametrize(
    "arguments",
    [
        *({"name": 5}, {"rate": "fast"}, {"rate": -1}, {"unit": "kg"}, {"channels": "C3,C4"}, {"channels": [1]}),
        *({"markers": "cues"}, {"duration": 0}, {"timeout": None}, {"timeout": float("nan")}),
    ],
)
def test_bad_arguments_are_refused_before_any_wait(arguments):
    with pytest.raises(InputError, match=f"(?i){next(iter(arguments))}"):
        open_stream(**{"timeout": 1000, **arguments})


def test_integers_are_scaled_by_their_factor_and_labels_are_found_straight_under_desc(room, senders):
    channels = "['C3', 'C4', 'Marker'], format='int16', under=False, unit='microvolts', scaling_factor='0.1'"
    senders(f"pump(outlet({room!r}, {channels}, id='a'), [[123, -50, 5]])")
    with open_stream(room, timeout=PATIENCE_S) as stream:
        assert (stream.header.labels[:2], stream.header.units[0]) == (("C3", "C4"), "microvolts")
        assert next(stream.chunks()).samples[0] == pytest.approx([12.3, -5.0, 5])


def test_too_few_labels_are_counted_and_their_common_scale_still_holds(room, senders):
    senders(f"pump(outlet({room!r}, ['C3', 'C4'], id='a', width=3, unit='mV', scaling_factor='0,5'), [[2, 4, 6]])")
    with pytest.raises(InputError, match=r"2 labels for 3 columns.*--channels"):
        open_stream(room, timeout=PATIENCE_S)
    with open_stream(room, channels=["C3", "C4", "-"], timeout=PATIENCE_S) as stream:
        assert (stream.header.units, next(stream.chunks()).samples[0].tolist()) == (("mV", "mV"), [1, 2])


def test_a_cap_is_suggested_and_once_given_names_the_electrodes_and_leaves_the_triggers_working(room, senders, cli):
    sender = senders(f"eeg = outlet({room!r}, {BIOSEMI}, id='a'); other = outlet('{room} Unicorn', [''] * 17, id='b')")
    for name, cap in ((room, "biosemi32"), (f"{room} Unicorn", "unicorn")):
        result = cli("monitor", "--stream", name, "--timeout", PATIENCE_S, "--no-publish", "--duration", 1)
        assert (result.returncode, f"--channels {cap}" in result.stderr) == (2, True)
    listener = Listener(open_stream(room, channels="biosemi32", duration=1, timeout=PATIENCE_S))
    sender.do("heard(eeg); eeg.push_chunk([[2**20 + 3 * (64 <= i < 70), *range(40)] for i in range(256)])")
    assert listener.join().marks == [(0.25, "3")]
    assert dict(zip(listener.source.header.labels, listener.samples[0], strict=True))["C3"] == 7


@pytest.mark.parametrize(
    ("cap", "own"), [("unicorn", [""] * 17), ("biosemi128", ["Trig1", *CAPS["biosemi128"].sockets])]
)
def test_a_recording_of_all_the_columns_reads_back_as_just_those_that_were_used(cap, own):
    stream = Stream("amp", "EEG", len(own), 250.0, "float32", "", "host", "uid")
    layout = stream_layout(stream, list(map(StreamChannel, own)), Overrides(channels=(cap,)))
    assert select(list(map(Column, layout.whole.labels)), Overrides()).indices == layout.columns


WAYS = {
    "annotations": ("['T0', 'T1', 'T2'], 'annotations', 0, 'double64'", [[0, 4.1, 0]], [("T1", 4.1)]),
    "numbered": ("", [["mk7=S  1"], ["mk8=S  1"]], [("S  1", 0), ("S  1", 0)]),
    "emotiv": ("['MarkerTime', 'MarkerValue', 'CurrentTime'], format='double64'", [[1.8e9, 9, 1.8e9]], [("9", 0)]),
    "rated": ("rate=100", [["left"], ["left"]], [("left", 0), ("left", 0)]),
    "codes": ("rate=100, format='int32'", [[0], [769]], [("769", 0)]),
}


def test_each_way_of_sending_cues_is_read_and_a_name_that_matches_nothing_is_reported(room, senders):
    streams = ", ".join(f"markers('{room}-{way}', {described})" for way, (described, _, _) in WAYS.items())
    sender = senders(f"ways = [{streams}]; eeg = outlet({room!r}, id='a')")
    everything = Listener(open_stream(room, timeout=PATIENCE_S))
    with open_stream(room, markers=["misspelt"], timeout=PATIENCE_S) as named:
        assert "no marker stream named 'misspelt'" in next(s.detail for s in named.items() if s.status == "markers")
    until(lambda: everything.said("markers").count("reading") == len(WAYS))
    sender.do("heard(eeg); origin = pylsl.local_clock(); eeg.push_chunk([[0, 0]] * 2560, origin + 2559 / 256)")
    for place, (_, samples, _) in enumerate(WAYS.values()):
        sender.do(f"[ways[{place}].push_sample(s, origin + {place} + i / 2) for i, s in enumerate({samples})]")
    expected = [marker for _, _, markers in WAYS.values() for marker in markers]
    until(lambda: len(everything.marks) == len(expected))
    assert [(mark.text, mark.duration) for mark in sorted(everything.join(stop=True).source.markers)] == expected


@pytest.mark.parametrize("id", ["cues", ""])
def test_the_last_marker_of_a_sender_that_closes_at_once_is_kept(room, senders, id):
    sender = senders(f"cues = markers('{room}-cues', id={id!r}); eeg = pump(outlet({room!r}, id='a'), [[0, 0]])")
    with open_stream(room, timeout=PATIENCE_S) as stream:
        items = stream.items()
        while not any("reading" in status.detail for status in stream.statuses):
            next(items)
        next(stream.chunks())
        sender.do("cues.push_sample(['last'])")
        streams = stream._connection.markers
        until(lambda: streams._inlets[0].waiting() or streams._arrivals)  # sent, and not yet handed on
        sender.do("del cues")
        until(lambda: [next(items) for _ in range(4)] and stream.markers)
        assert stream.markers[0].text == "last"


def test_the_start_is_the_time_of_the_first_sample_however_long_the_wait_for_it(room, senders):
    sender = senders(f"eeg = outlet({room!r}, id='a')")
    with open_stream(room, timeout=PATIENCE_S) as stream:
        header = stream.header
        assert next(stream.items()).status == "connected"
        estimate = header.start
        taken = sender.do("time.sleep(1.2); answer = time.time(); pump(eeg, [[0, 0]], origin=pylsl.local_clock())")
        assert np.array_equal(next(stream.chunks()).samples[0], [0, 0])
    assert header.start - estimate > timedelta(seconds=1)
    assert abs(header.start - datetime.fromtimestamp(taken)) < timedelta(seconds=0.5)
