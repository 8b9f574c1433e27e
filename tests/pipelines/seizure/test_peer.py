import pytest

from benchmarks.speed import peer
from rtdetect import load_model
from rtdetect.simulator.generate import generate


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("float64", 1e-6)])
def test_the_whole_pipeline_matches_one_built_from_other_libraries(precision, tolerance):
    recording = generate("seizure", 30, 0)
    assert peer.disagreement(load_model(), recording.read(), recording.header.labels, precision) < tolerance
