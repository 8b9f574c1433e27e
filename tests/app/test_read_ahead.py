"""Work on a second core changes no result, and ends with the run."""

import threading
from itertools import count, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import Detector, InputError, load_model
from rtdetect.app.background import Background
from rtdetect.app.detect import job
from rtdetect.app.detect.read_ahead import ReadAhead
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.engine.detector import stages_ahead
from rtdetect.engine.run_loop import Sink, run
from rtdetect.simulator.generate import generate
from tests.sources.lsl.lab import until


class Heard(Sink):
    """All that a sink is told, in order."""

    def __init__(self):
        self.calls = []

    def event(self, event):
        self.calls.append(event)

    def samples(self, chunk):
        self.calls.append(chunk.start)

    def readings(self, readings):
        self.calls.append((readings.times.tobytes(), readings.confidence.tobytes(), readings.channels))

    annotation = close = event


def heard(header, items, ahead, model="seizure"):
    detector, sink = Detector(load_model(model), header.rate, header.labels, header.units), Heard()
    source = SimpleNamespace(header=header, items=lambda: iter(items))
    run(ReadAhead(source, stages_ahead(detector)) if ahead else source, detector, [sink])
    return sink.calls


@pytest.fixture(scope="module")
def faulty():
    """A seizure, with an electrode that is missing for a while, one that is loose, and a time with none."""
    recording = generate("seizure", 200, 1)
    samples = recording.read()
    samples[5000:8000, 3] = np.nan
    samples[9000:16000, 7] += 300 * np.sin(np.arange(7000) / 256 * 2 * np.pi * 1.3)
    samples[46000:47500] = 0.0
    return recording.header, samples


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(0, 51200), st.sampled_from([0, 0, 10, 500, 10**6])), max_size=6))
def test_sinks_hear_the_same_to_the_bit_with_any_chunks_gaps_and_faults(faulty, cuts):
    (header, samples), items, missed = faulty, [], 0
    for (start, gap), (end, _) in pairwise([(0, 0), *sorted(cuts), (len(samples), 0)]):
        missed += gap
        items += [Chunk(start + missed, samples[start:end]), Annotation((end + missed) / 256, 0.0, "a note")]
    plain = heard(header, items, False)
    assert heard(header, items, True) == plain
    said = " ".join(getattr(call, "state", "") + getattr(call, "detail", "") for call in plain)
    assert cuts or all(word in said for word in (" ictal", "not a number", "loose", "back in use"))


def test_a_model_that_cannot_work_ahead_is_only_read_ahead():
    recording = generate("seizure", 60, 1)
    items = list(recording.items())
    assert heard(recording.header, items, True, "bonn") == heard(recording.header, items, False, "bonn")


def test_detect_gives_the_same_on_real_seizures_with_a_background(data, monkeypatch):
    monkeypatch.setattr(job, "stages_for", lambda detector, seconds: stages_ahead(detector))
    model, files = load_model(), sorted((data / "scalp" / "chb01").glob("*.edf"))
    background = Background(files[:1], model)
    for path in files[1:4]:
        plain, ahead = (job.Job(model, background=background, read_ahead=on)(job.Entry(path, "x")) for on in (0, 1))
        assert ahead.events == plain.events and len(plain.events) > 1


def endless(closed, failing=None):
    try:
        for start in count():
            if start == failing:
                raise InputError("it shrank")
            yield Chunk(start, np.zeros((1, 1)))
    finally:
        closed.set()


@pytest.mark.parametrize("where", ["source", 0, 1])
def test_an_error_comes_after_all_the_items_before_it(where):
    seen = [], []

    def stage(number):
        def work(chunk):
            if number == where and chunk.start == 100:
                raise InputError("it shrank")
            seen[number].append(chunk.start)

        return work

    source = SimpleNamespace(items=lambda: endless(threading.Event(), 100 if where == "source" else None))
    taken = []
    with pytest.raises(InputError, match="shrank"):
        for chunk in ReadAhead(source, [stage(0), stage(1)]).items():
            assert chunk.start in seen[1]
            taken.append(chunk.start)
    assert taken == seen[1] == seen[0][:100] == list(range(100))


def test_a_run_that_is_broken_off_reads_little_more_and_lets_go_of_its_file():
    closed, seen = threading.Event(), []
    items = ReadAhead(SimpleNamespace(items=lambda: endless(closed)), [seen.append, lambda chunk: None]).items()
    assert next(items).start == 0
    items.close()
    until(closed.is_set)
    assert len(seen) < 50
