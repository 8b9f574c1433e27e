import shutil
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pylsl
import pytest

from rtdetect import InputError
from rtdetect.base.signal import Chunk
from rtdetect.simulator.generate import generate
from rtdetect.simulator.sender import send
from rtdetect.sources.lsl import connection, discovery, marker_streams
from rtdetect.sources.lsl.discovery import Stream, choose
from rtdetect.sources.lsl.source import LiveSource
from tests.sources.lsl.lab import PATIENCE_S, Listener, outlet, unique, until

PAIR = ("C3", "C4")


def ramp(start, count):
    return np.repeat(np.arange(start, start + count, dtype=float)[:, None], 2, axis=1)


def listen(name, sender, **settings):
    """Wait for both ends, since either can know of the connection before the other."""
    listener = Listener(LiveSource(name, timeout=PATIENCE_S, **{"markers": (), **settings}))
    until(lambda: "connected" in listener.statuses)
    until(sender.have_consumers)
    return listener


def stream(name, kind="EEG", rate=256.0, format="float32", source_id=""):
    return Stream(name, kind, 8, rate, format, source_id, "host", name + kind + source_id)


def test_the_only_eeg_stream_is_chosen_however_its_type_is_spelled():
    cues = stream("amp", "Markers", 0.0, "string")
    assert choose([cues, stream("amp", "eeg"), stream("eyes", "Gaze")], None).type == "eeg"
    assert choose([cues, stream("amp", "ExG")], "amp").type == "ExG"
    assert choose([cues], None) is None


def test_fewer_labels_pick_channels_of_the_stream():
    name = unique()
    sender = outlet(name, ("EEG T3-REF", "ECG", "C4", "O1"))
    assert LiveSource(name, channels=["T7", "O1"], timeout=PATIENCE_S).header.labels == ("EEG T3-REF", "O1")
    assert not sender.have_consumers()


def test_labels_that_only_look_like_10_20_sites_get_a_warning():
    name = unique()
    sender = outlet(name, [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)])
    assert listen(name, sender).join(stop=True).statuses == ["connected", "montage"]


def test_no_stream_exits_2_with_those_in_sight_and_hints(cli, monkeypatch):
    name, look = unique(), discovery.look
    monkeypatch.setattr(discovery, "look", lambda *how: until(lambda: [s for s in look(*how) if s.name == name]))
    sender = outlet(name, kind="Gaze")
    result = cli("monitor", "--stream", "x' or '1'='1", "--timeout", 1, "--no-publish")
    assert result.returncode == 2
    assert all(word in result.stderr for word in ("no LSL stream", name, "firewall", "KnownPeers"))
    assert not sender.have_consumers()


@pytest.mark.parametrize(
    ("sender", "settings", "message"),
    [
        ({"rate": 0}, {}, "irregular rate"),
        ({"format": "string"}, {}, "strings"),
        ({"labels": ("", "")}, {}, "--channels"),
        ({"labels": PAIR}, {"channels": ["Cz"]}, "has 1 label, but"),
    ],
)
def test_what_cannot_be_eeg_is_refused_with_the_reason(sender, settings, message):
    name = unique()
    sender = outlet(name, **sender)
    with pytest.raises(InputError, match=message):
        LiveSource(name, timeout=PATIENCE_S, **settings)


@pytest.mark.parametrize("format", ["int16", "int32", "float32"])
def test_the_user_says_what_the_stream_does_not(format):
    name = f'{unique()} o\'clock <&> "é"'
    sender = outlet(name, ("", "", ""), format=format, rate=0)
    listener = listen(name, sender, rate=200, unit="mV", channels=["C3", "-", "C4"], duration=0.01)
    sender.push_chunk([[1, 2, 3], [4, 5, 6], [7, 8, 9]], [10.0, 10.005, 10.01])
    assert listener.join().samples.tolist() == [[1.0, 3.0], [4.0, 6.0]]
    header = listener.source.header
    assert (header.name, header.rate, header.labels, header.units) == (name, 200, PAIR, ("mV", "mV"))


@pytest.mark.parametrize("source_id", ["", None])
def test_samples_that_wait_when_the_sender_ends_are_not_lost(source_id):
    name = unique()
    sender = outlet(name, PAIR, source_id=source_id)
    source = LiveSource(name, duration=60.5, timeout=PATIENCE_S, markers=())
    items = source.items()
    assert next(items).status == "connected"
    until(sender.have_consumers)
    sender.push_chunk(ramp(0, 60 * 256))
    until(lambda: source._inlet.waiting() == 60 * 256)
    del sender
    time.sleep(0.2)
    *chunks, last = items
    assert np.array_equal(np.vstack([chunk.samples for chunk in chunks]), ramp(0, 60 * 256))
    assert (last.status, last.time) == ("lost", 60.0)


def test_a_consumer_that_falls_behind_is_told_and_loses_nothing(monkeypatch):
    monkeypatch.setattr("rtdetect.sources.lsl.source._BEHIND_S", 0.2)
    name, samples = unique(), np.zeros((100 * 256, 19))
    sender = outlet(name)
    source = LiveSource(name, duration=100, timeout=PATIENCE_S, markers=())
    next(items := source.items())
    until(sender.have_consumers)
    sender.push_chunk(samples)
    until(lambda: source._inlet.waiting() == len(samples))
    items = [time.sleep(0.05) or item for item in items]
    assert {item.status for item in items if not isinstance(item, Chunk)} == {"slow"}
    assert sum(len(item.samples) for item in items if isinstance(item, Chunk)) == len(samples)


def test_a_stall_is_a_loss_and_costs_no_sample():
    name = unique()
    sender = outlet(name, PAIR)
    listener = listen(name, sender, duration=600)
    sender.push_chunk(ramp(0, 256), 100 + 255 / 256)
    until(lambda: "lost" in listener.statuses)
    sender.push_chunk(ramp(256, 256), 100 + 511 / 256)
    until(lambda: listener.count == 512)
    assert listener.join(stop=True).statuses[:3] == ["connected", "lost", "connected"]
    assert np.array_equal(listener.indices, np.arange(512))


def test_a_sender_that_returns_changed_is_not_read_until_it_is_as_before():
    name = unique()
    sender = outlet(name, PAIR)
    listener = listen(name, sender)
    sender.push_chunk(ramp(0, 256))
    until(lambda: listener.count)
    del sender
    sender = outlet(name, PAIR[::-1])
    until(lambda: sender.push_chunk(-ramp(1, 4)) or "changed" in listener.statuses)
    del sender
    sender = outlet(name, PAIR)
    until(sender.have_consumers)
    sender.push_chunk(ramp(256, 256))
    until(lambda: listener.count == 512)
    assert listener.join(stop=True).statuses[:4] == ["connected", "lost", "changed", "connected"]
    assert np.array_equal(listener.samples, ramp(0, 512))
    assert listener.indices[256] > 256


def test_markers_of_any_format_land_on_their_samples_before_or_after_them():
    name = unique()
    words = outlet(f"{name}-words", ("",), kind="Markers", rate=0, format="string")
    codes = outlet(f"{name}-codes", ("",), kind="markers", rate=0, format="int32")
    sender = outlet(name, PAIR)
    listener = listen(name, sender, markers=[f"{name}-words", f"{name}-codes"])
    until(lambda: words.have_consumers() and codes.have_consumers())
    origin = pylsl.local_clock()
    words.push_sample([b"early \xe9"], origin + 30.5)
    sender.push_chunk(ramp(0, 40 * 256), origin + 40 - 1 / 256)
    until(lambda: listener.count == 40 * 256)
    codes.push_sample([7], origin + 301 / 256)
    until(lambda: len(listener.marks) == 2)
    assert sorted(listener.join(stop=True).marks) == [(301 / 256, "7"), (30.5, "early é")]


def test_a_replay_at_full_speed_arrives_whole_with_its_own_markers_only():
    name, recording = unique(), generate("seizure", 300, 1)
    others = outlet(unique(), ("",), kind="Markers", rate=0, format="string", source_id="markers-of:another")
    settings = {"stream": name, "speed": 1e6, "wait": True}
    sending = threading.Thread(target=send, args=(recording.header, recording.items()), kwargs=settings, daemon=True)
    sending.start()
    listener = Listener(LiveSource(name, duration=300, timeout=PATIENCE_S)).join()
    sending.join()
    assert np.array_equal(listener.samples, recording.read())
    assert {(mark.onset, mark.text) for mark in recording.annotations} <= set(listener.marks)
    assert not others.have_consumers()


def test_markers_that_the_first_search_missed_are_read_from_the_first_sample(monkeypatch):
    name, look = unique(), discovery.look
    for limit in ("_ANSWER_S", "_READY_S", "_SUBSCRIBE_S"):
        monkeypatch.setattr(marker_streams, limit, PATIENCE_S)
    monkeypatch.setattr(discovery, "look", lambda *how: [stream for stream in look(*how) if stream.is_eeg])
    eeg = outlet(name)
    markers = outlet(f"{name}-m", ("",), kind="Markers", rate=0, format="string", source_id=f"markers-of:{name}")
    monkeypatch.setattr(connection, "look", lambda *how: time.sleep(1.5) or look(*how))
    listener = Listener(LiveSource(name, timeout=PATIENCE_S))
    assert eeg.wait_for_consumers(PATIENCE_S) and markers.have_consumers()
    listener.join(stop=True)


def test_streams_lists_names_as_text(cli):
    name = f"{unique()} [bold]\x1b[2J"
    sender = outlet(name, PAIR)
    row = until(lambda: [line for line in cli("streams", "--timeout", 0).stdout.split("\n") if name[:15] in line])[0]
    assert all(part in row for part in ("[bold]\\x1b[2J", "256 Hz", socket.gethostname()))
    assert not sender.have_consumers()


ELSEWHERE = """
import sys, time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", sys.argv[1]))
while True:
    outlet.push_sample([repr(pylsl.local_clock() - 700)])
    time.sleep(0.2)
"""


def test_markers_from_a_machine_with_another_clock_are_corrected():
    shifted = ["unshare", "--time", "--monotonic", "700", "--fork", "--kill-child"]
    if not shutil.which("unshare") or subprocess.run([*shifted, "true"], capture_output=True).returncode:
        pytest.skip("cannot give a process a clock of its own")
    name = unique()
    sender = outlet(name, PAIR)
    with subprocess.Popen([*shifted, sys.executable, "-c", ELSEWHERE, f"{name}-cues"]) as cues:
        try:
            listener = listen(name, sender, markers=[f"{name}-cues"])
            origin = pylsl.local_clock()
            sender.push_chunk(ramp(0, 200 * 256), origin + 200 - 1 / 256)
            until(lambda: sender.push_chunk(ramp(0, 1), -1.0) or len(listener.marks) > 2)
        finally:
            cues.kill()
    marks = listener.join(stop=True).marks
    assert [origin + onset for onset, _ in marks] == pytest.approx([float(text) for _, text in marks], abs=0.05)
