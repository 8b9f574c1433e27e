"""A run stays with one amplifier and its markers, and no sender can hold it up."""

import json
import os
import signal
import socket
from dataclasses import replace

import pytest

from rtdetect import InputError
from rtdetect.sources.lsl.connection import Succession
from rtdetect.sources.lsl.discovery import Stream, choose
from rtdetect.sources.lsl.marker_streams import MarkerChoice
from rtdetect.sources.lsl.source import open_stream
from tests.sources.lsl.lab import PATIENCE_S, Listener, monitor, states, statuses, until

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
HASH, OTHER_HASH = "-4611686018427387904", "7311686018427387111"


def stream(name="amp", id="serial", host="bed1", uid=None, kind="EEG"):
    rate, format = (256.0, "float32") if kind == "EEG" else (0.0, "string")
    return Stream(name, kind, 8, rate, format, id, host, uid or f"{name}/{id}/{host}")


def amplifier(name, value, id="fixed"):
    return f"eeg = pump(outlet({name!r}, id={id!r}), [[{value}, {value}]]); answer = eeg.get_info().uid()"


def listen(name, **settings):
    listener = Listener(open_stream(name, timeout=PATIENCE_S, **settings))
    until(lambda: listener.count)
    return listener


def test_twins_are_listed_and_can_be_chosen_by_source_id_host_or_uid():
    twins = [stream(id="serial-1", uid="11111111-a"), stream(id="serial-2", host="bed2", uid="22222222-b")]
    for name in (None, "amp"):
        with pytest.raises(InputError, match=r"(?s)several.*--stream.*bed1.*serial-1.*11111111.*bed2.*22222222"):
            choose(twins, name)
    assert {choose(twins, name) for name in ("serial-2", "BED2", "amp@bed2", "22222222", "22222222-b")} == {twins[1]}


@pytest.mark.parametrize(
    ("ours", "beside", "new", "doubt"),
    [
        ({}, [], {}, ""),
        ({"id": HASH}, [], {"id": OTHER_HASH}, ""),
        ({"id": ""}, [], {"id": ""}, ""),
        ({}, [{"host": "bed2"}], {}, ""),
        ({}, [{"id": "serial-2"}], {}, ""),
        ({}, [], {"host": "bed2"}, "another machine"),
        ({}, [], {"id": "serial-2"}, "another source id"),
        ({}, [{"uid": "new"}], {}, "same time"),
        ({}, [{"uid": "twin"}], {}, "just the same"),
        ({"id": HASH}, [{"id": "1" * 19}], {"id": OTHER_HASH}, "just the same"),
    ],
)
def test_a_namesake_is_the_next_run_only_if_nothing_speaks_against_it(ours, beside, new, doubt):
    succession = Succession(stream(**ours))
    for other in beside:
        succession.compare(stream(**other), offset=0.0, alive=10.0)
    succession.compare(candidate := replace(stream(uid="new", **new), created=9.9), offset=0.0, alive=10.0)
    found = succession.doubt(candidate)
    assert (doubt in found, bool(found)) == (True, bool(doubt))


@pytest.mark.parametrize(
    ("markers", "read"),
    [
        ({"name": "bed1-cues"}, True),
        ({"name": "Bed1Markers"}, True),
        ({"name": "cues", "id": "serial_markers"}, True),
        ({"name": "cues", "id": "markers-of:bed1-EEG"}, True),
        ({"name": "cues", "host": "bed1"}, True),
        ({"name": "bed10-cues", "host": "bed1"}, False),
        ({"name": "cues"}, False),
    ],
)
def test_beside_another_amplifier_only_markers_that_are_plainly_ours_are_read(markers, read):
    ours, other = stream("bed1-EEG"), stream("bed10-EEG", "other", "bed10")
    cues = stream(**{"id": "", "host": "stimuli", "kind": "Markers", **markers})
    assert MarkerChoice(None).sort([ours, other, cues], ours, [other]) == (([cues], []) if read else ([], [cues]))
    assert MarkerChoice(None).sort([ours, cues], ours, []) == ([cues], [])
    assert MarkerChoice([cues.name]).sort([ours, other, cues], ours, [other]) == ([cues], [])


def test_when_the_monitored_twin_dies_the_run_stays_lost_and_says_why(room, senders):
    ours = senders(amplifier(room, 1))
    listener, twin = listen(room), senders(amplifier(room, 2))
    count = listener.count
    until(lambda: listener.count > count + 256)
    ours.kill()
    until(lambda: "ambiguous" in listener.statuses)
    twin.kill()
    senders(amplifier(room, 2))
    until(lambda: listener.statuses.count("ambiguous") == 2)
    assert (listener.join(stop=True).samples == 1).all()
    assert listener.statuses[-3:] == ["lost", "ambiguous", "ambiguous"]
    assert all(words in listener.said("ambiguous") for words in ("same time", "just the same", "--stream"))


def test_the_list_shows_host_and_uid_and_the_uid_chooses_a_twin(room, senders, cli):
    uids = [senders().do(amplifier(room, value)) for value in (1, 2)]

    def listed():
        rows = map(json.loads, cli("streams", "--json", "--timeout", 0).stdout.splitlines())
        return {(row["uid"], row["host"]) for row in rows}

    until(lambda: listed() == {(uid, socket.gethostname()) for uid in uids})
    assert (listen(uids[1][:8]).join(stop=True).samples == 2).all()


@pytest.mark.parametrize("ids", [(HASH, OTHER_HASH), ("", "")])
def test_a_lone_sender_that_restarts_is_picked_up_on_the_same_count(room, senders, ids):
    first = senders(amplifier(room, 1, ids[0]))
    listener = listen(room)
    first.kill()
    senders(amplifier(room, 2, ids[1]))
    until(lambda: listener.samples[-1, 0] == 2)
    indices = listener.join(stop=True).indices
    assert (indices[1:] > indices[:-1]).all()
    assert "lost" in listener.statuses
    assert "ambiguous" not in listener.statuses


@posix
def test_a_frozen_sender_is_waited_for_and_not_replaced(room, senders):
    ours = senders(amplifier(room, 1))
    listener = listen(room)
    ours.process.send_signal(signal.SIGSTOP)
    senders(amplifier(room, 2))
    until(lambda: "frozen" in listener.said("ambiguous"))
    count = listener.count
    ours.process.send_signal(signal.SIGCONT)
    until(lambda: listener.count > count)
    assert (listener.join(stop=True).samples == 1).all()


def test_another_beds_markers_are_not_read_and_each_choice_is_announced(room, senders):
    names = [f"{room}-bed1-notes", f"{room}-bed2-notes", f"{room}-notes"]
    beds = f"beds = [pump(outlet('{room}-bed' + n, id=n), [[1, 1]]) for n in '12']"
    sender = senders(f"notes = [markers(name) for name in {names}]; {beds}")
    listener = listen(f"{room}-bed1")
    until(lambda: f"reading '{names[0]}'" in listener.said("markers"))
    until(
        lambda: all(f"'{name}' on {socket.gethostname()} is not read" in listener.said("markers") for name in names[1:])
    )
    sender.do("[note.push_sample([text]) for note, text in zip(notes[::-1], ['seizure', 'seizure end', 'ours'])]")
    until(lambda: listener.marks)
    assert sender.do("answer = [note.have_consumers() for note in notes]") == [True, False, False]
    assert [text for _, text in listener.join(stop=True).marks] == ["ours"]


@posix
def test_frozen_senders_and_listeners_hold_up_neither_the_verdicts_nor_sigterm(room, senders, tmp_path):
    cues = senders(f"cues = markers('{room}-cues')")
    eeg = senders(
        f"from rtdetect.simulator.generate import generate; signal = generate('seizure', 90);"
        f"eeg = outlet({room!r}, signal.header.labels, id='serial')"
    )
    with monitor(tmp_path, room, "--markers", f"{room}-cues") as monitoring:
        listener = senders(
            f"inlet = pylsl.StreamInlet(pylsl.resolve_byprop('name', 'rtdetect-{room}', timeout=120)[0]);"
            "inlet.open_stream(120)"
        )
        listener.process.send_signal(signal.SIGSTOP)
        cues.begin(f"heard(cues); cues.push_sample(['first']); import os; os.kill(os.getpid(), {signal.SIGSTOP:d})")
        os.waitpid(cues.process.pid, os.WUNTRACED)
        eeg.do("heard(eeg); eeg.push_chunk(signal.read())")
        until(lambda: "ictal" in [state for _, state, _ in states(monitoring.records)])
        eeg.process.send_signal(signal.SIGSTOP)
        until(lambda: "lost" in statuses(monitoring.records))
        monitoring.process.terminate()
        assert monitoring.wait() == 0
