import numpy as np

from benchmarks.speed import peer
from rtdetect import Detector, load_model
from rtdetect.simulator.generate import generate


def test_the_whole_pipeline_matches_one_built_from_other_libraries():
    recording, model = generate("seizure", 40, 0), load_model()
    samples, labels = recording.read(), recording.header.labels
    detector = Detector(model, 256, labels)
    detector.push(samples)
    ours = detector.readings.confidence[16:]
    assert ours.min() < 0.2 and ours.max() > 0.8
    np.testing.assert_allclose(ours, peer.evidence(model, samples, labels), rtol=0, atol=1e-6)
