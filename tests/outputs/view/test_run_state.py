import json
import re
import time
from base64 import b64decode
from importlib import resources

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect.analysis.trends import TrendStream
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.events import StateEvent, StatusEvent
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.outputs.view.history import Tape
from rtdetect.outputs.view.pipe_messages import Delivery, Health, RunDescription
from rtdetect.outputs.view.run_state import SILENCE_S, RunState, Seen
from rtdetect.outputs.view.server import frame
from rtdetect.outputs.view.trend import ROW_S
from tests.outputs.view.signals import RATE, header_of, noise, sine


def board_of(header=None):
    board = RunState(RunDescription(header or header_of(), "model", "seizure", 0.7))
    board.preparing.join()
    return board


def give(board, *items, age=0.0, **health):
    chunks = [item for item in items if isinstance(item, Chunk)]
    news = [item for item in items if not isinstance(item, Chunk)]
    board.take(Delivery(news, chunks, [], Health(time.monotonic() - age, **health)))
    return board.since(Seen())[0]


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=1, max_size=10))
def test_the_tape_holds_the_end_of_the_signal_with_nan_in_gaps(pieces):
    tape, whole = Tape(16, 1), []
    for gap, length in pieces:
        whole += [np.nan] * gap
        values = np.arange(len(whole), len(whole) + length, dtype=float)
        tape.append(Chunk(len(whole), values[:, None]))
        whole += values.tolist()
    first, samples = tape.cut(-5, 10_000)
    assert first == max(len(whole) - 16, 0)
    np.testing.assert_array_equal(samples[:, 0], whole[first:])


def test_each_browser_gets_everything_once_whenever_it_joins():
    board, early, late, parts, events = board_of(), Seen(), Seen(), [], []
    for second in range(5):
        give(board, Chunk(second * RATE, noise(1, seed=second)), Annotation(second, 0, "mark"))
        message, samples = board.since(early)
        assert ("run" in message) == (second == 0)
        parts.append(samples)
        events += message["others"]
    message, samples = board.since(late)
    np.testing.assert_array_equal(samples, np.vstack(parts))
    assert message["others"] == events
    assert len(events) == 5


def test_a_seizure_and_its_eeg_outlast_the_tape_and_a_flood_of_markers():
    board, samples = board_of(header_of(["a"], unit="mV")), noise(700, 1) / 1000
    samples[50 * RATE : 60 * RATE, 0] += sine(5, 10, amplitude=0.3)
    flood = [Annotation(60 + i / 10, 0, "tick") for i in range(5000)]
    message = give(board, StateEvent(53, "ictal", 50, 0.9, ("a",)), *flood, Chunk(0, samples))
    (seizure,) = message["seizures"]
    first, clip = board.clip(seizure["id"])
    assert (first, len(clip), seizure["rows"]) == (35 * RATE, 40 * RATE, [0])
    assert clip[16 * RATE : 24 * RATE].astype(float).std() == pytest.approx(300 / np.sqrt(2), rel=0.03)
    assert len(message["others"]) == 300
    assert board.clip(1) is None


def test_the_signal_is_live_only_while_samples_are_fresh():
    board = board_of()
    assert board.since(Seen())[0]["signal"] == "waiting"
    assert give(board, Chunk(0, noise(1)), age=-60)["signal"] == "live"
    assert give(board, age=SILENCE_S)["signal"] == "silent"
    assert give(board, Chunk(RATE, noise(1)), StatusEvent(2, "lost", ""))["signal"] == "lost"
    assert give(board)["signal"] == "lost"
    assert give(board, Chunk(9 * RATE, noise(1)), age=-60)["signal"] == "live"


def test_health_gives_the_rate_that_arrives_and_the_traces_that_a_bad_electrode_spoils():
    board = board_of()
    for step in range(1, 6):
        board.take(Delivery([], [], [], Health(heard=float(step), received=128 * step)))
    assert board.since(Seen())[0]["health"]["rate"] == pytest.approx(128)
    health = give(board, StatusEvent(1, "bad_channel", "T7: railed", ("T7",)))["health"]
    assert (health["faults"], health["faulty_rows"]) == (["T7 (railed)"], [1, 2])
    assert give(board, StatusEvent(2, "good_channel", "T7: back in use", ("T7",)))["health"]["faults"] == []


@pytest.mark.parametrize(
    ("labels", "rate"),
    [(TEN_TWENTY, 100), (["x"], 173.61), (["", "-"], 10), ([f"E{i}" for i in range(256)], 2048), (["C3", "C4"], 30000)],
)
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e308, 0.0])
def test_any_signal_makes_frames_that_a_browser_can_parse(labels, rate, value):
    board, samples = board_of(header_of(labels, rate, name="\udcff\x1b", unit="V")), noise(3, len(labels), rate)
    samples[len(samples) // 2 :] = value
    give(board, Chunk(0, samples), Annotation(np.nan, 0, "never"), Chunk(round(1e6 * rate), samples))
    data = frame(*board.since(Seen()))
    size = int.from_bytes(data[:4], "little")
    message = json.loads(data[4 : 4 + size], parse_constant=pytest.fail)
    traces = np.frombuffer(data[4 + size :], "<f4").reshape(-1, len(message["run"]["names"]))
    assert (message["first"] + len(traces)) / message["run"]["rate"] == pytest.approx(1e6 + 3, abs=0.1)
    assert not np.isinf(traces).any()


def test_the_released_frame_keeps_its_traces_and_a_page_gets_the_leads():
    board, samples = board_of(), noise(3)
    give(board, Chunk(0, samples))
    (released, traces), (_, leads) = board.since(Seen()), board.since(Seen(leads=True))
    assert {"readings", "spectra", "states", "seizures", "others", "seizure_count", "qpc", "health"} <= set(released)
    assert (traces.shape, released["run"]["names"][0], leads.shape) == ((768, 18), "Fp1-F7", (768, 19))
    assert np.corrcoef(leads[:, 4], samples[:, 4])[0, 1] > 0.98


def test_the_trend_covers_a_day_and_no_more_and_tells_left_from_right():
    board, samples = board_of(), noise(30)
    samples[:, TEN_TWENTY.index("T8")] += sine(6, 30, 60)
    give(board, Chunk(0, samples))
    column = board.since(Seen(leads=True))[0]["whole"][1]
    left, right = np.frombuffer(b64decode(column[2]), np.uint8).astype(int).reshape(2, -1)
    assert ((right - left).argmax(), (right - left).max() > 8) == (11, True)  # 6 Hz
    times = np.arange(31.0, 30 * 3600)
    board.take(Delivery([], [Chunk(30 * 3600 * RATE, noise(1))], [(times, (times == 70_001) * 0.9, ())], Health()))
    message = board.since(Seen(leads=True))[0]
    assert (len(message["whole"]), message["whole"][0][0], len(message["recent"])) == (8640, 6 * 3600, 300)
    assert [time for time, peak, *_ in message["whole"] if peak] == [70_000]


def test_an_alarm_that_rings_while_another_is_acknowledged_stays():
    board = board_of()
    give(board, StateEvent(4, "ictal", 1, 0.9), StateEvent(9, "postictal", 7, 0.9), StateEvent(14, "ictal", 11, 0.9))
    board.alarms.acknowledge(1)
    alarms = give(board)["alarms"]
    assert [(alarm["id"], alarm["end"]) for alarm in alarms["kept"]] == [(1, 7), (2, None)]
    board.alarms.acknowledge(99)
    assert (alarms["acknowledged"], give(board)["alarms"]["acknowledged"]) == (1, 2)


def test_the_live_trends_are_those_of_the_whole_signal_in_the_order_that_the_page_names():
    board, samples = board_of(), noise(21)
    for start in range(0, len(samples), 100):
        board.take(Delivery([], [Chunk(start, samples[start : start + 100])], [], Health()))
    columns = board.since(Seen(leads=True))[0]["recent"]
    rows = TrendStream(RATE, TEN_TWENTY).push(samples)
    assert [column[0] + ROW_S for column in columns] == rows.times.tolist()
    np.testing.assert_allclose([np.frombuffer(b64decode(column[3]), "<f4") for column in columns], rows.values, 1e-6)
    script = resources.files("rtdetect.outputs.view").joinpath("static/graphs.js").read_text("utf-8")
    assert tuple(re.findall(r'"(\w+)"', script.partition("VALUES = [")[2].partition(";")[0])) == TrendStream.names
