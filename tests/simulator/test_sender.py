import threading

import numpy as np
import pylsl
import pytest

from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.simulator.faults import parse_fault
from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save
from rtdetect.simulator.sender import send
from rtdetect.sources.lsl.source import LiveSource
from tests.sources.lsl.lab import PATIENCE_S, Listener, client, simulator, unique, until

HEADER = Header("ramp", 256.0, ("C3", "C4"), ("mV", "uV"))
RAMP = np.repeat(np.arange(20 * 256.0)[:, None], 2, axis=1)


def sending(name, items, *faults, speed=100):
    settings = {"stream": name, "speed": speed, "wait": True, "faults": [parse_fault(text) for text in faults]}
    thread = threading.Thread(target=send, args=(HEADER, items), kwargs=settings, daemon=True)
    thread.start()
    return thread


def test_a_plain_client_gets_labels_units_gaps_and_markers_never_early():
    name, kept = unique(), np.r_[:1000, 2000:5120]
    thread = sending(name, [Annotation(9.5, 1.0, "cue"), Chunk(0, RAMP[:1000]), Chunk(2000, RAMP[2000:])], speed=25)
    markers, inlet = client(f"{name}-markers"), client(name)
    info = inlet.info(PATIENCE_S)
    assert (info.type(), info.nominal_srate(), info.source_id()) == ("EEG", 256, f"rtdetect-sim:{name}")
    assert (info.get_channel_labels(), info.get_channel_units()) == (["C3", "C4"], ["mV", "microvolts"])
    samples, stamps = inlet.pull_chunk(PATIENCE_S, len(kept), as_numpy=True)
    assert pylsl.local_clock() - stamps[0] >= 5119 / 256 / 25
    assert np.array_equal(samples, RAMP[kept])
    assert stamps - stamps[0] == pytest.approx(kept / 256, abs=1e-6)
    assert markers.pull_sample(PATIENCE_S) == (["cue"], pytest.approx(stamps[0] + 9.5, abs=1e-6))
    thread.join()


@pytest.mark.parametrize(
    ("faults", "status"),
    [
        (["clock=unix", "jitter=0.01"], None),
        (["rate=0.5"], "rate"),
        (["stall,at=5,for=12"], None),
        (["clock=-50,at=0"], None),
    ],
)
def test_faults_of_the_transport_move_no_sample(faults, status):
    name = unique()
    thread = sending(name, [Chunk(0, RAMP)], *faults)
    listener = Listener(LiveSource(name, duration=20, timeout=PATIENCE_S, markers=[f"{name}-markers"])).join()
    thread.join()
    assert np.array_equal(listener.indices, listener.samples[:, 0])
    assert listener.count == len(RAMP)
    assert set(listener.statuses) - {"connected", "lost"} == ({status} if status else set())


def test_a_restart_is_a_new_stream_without_the_samples_in_between():
    name = unique()
    thread = sending(name, [Chunk(0, RAMP), Annotation(19.0, 0, "late")], "restart,at=5,for=10")
    listener = Listener(LiveSource(name, timeout=PATIENCE_S, markers=[f"{name}-markers"]))
    thread.join(PATIENCE_S)
    until(lambda: listener.count == 10 * 256 and listener.marks)
    assert np.array_equal(listener.join(stop=True).samples[:, 0], np.r_[: 5 * 256, 15 * 256 : 20 * 256])
    assert listener.statuses[:3] == ["connected", "lost", "connected"]
    assert listener.marks == [(listener.indices[-256] / 256, "late")]


def test_a_loop_goes_on_counting_and_repeats_the_markers(tmp_path):
    name, recording = unique(), generate("seizure", 10)
    save(recording, tmp_path / "a.bdf")
    with simulator(tmp_path, name, "replay", tmp_path / "a.bdf", "--loop", "--speed", 100):
        listener = Listener(LiveSource(name, duration=30, timeout=PATIENCE_S, markers=[f"{name}-markers"])).join()
    assert np.abs(listener.samples - np.tile(recording.read(), (3, 1))).max() < 0.02
    onsets = [onset for onset, text in listener.marks if text == "seizure"]
    assert onsets == [recording.annotations[0].onset + 10 * lap for lap in range(3)]
