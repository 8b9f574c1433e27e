import numpy as np

from rtdetect import Detector, Model, load_model, open_recording, score_seizure, train_seizure


def test_a_model_trained_on_other_people_and_amplifiers_catches_seizures_and_stays_quiet(data):
    def folders(*names):
        return [data / "scalp" / name for name in names]

    learnt = folders("chb01", "chb02", "chb06", "chb18", "PN00", "PN12", "mumtaz_H01", "mumtaz_H19")
    model = train_seizure(learnt, hours=0.5)
    summary = score_seizure([*folders("chb07", "chb09", "chb11", "chb17", "chb22"), data / "imagery"], model)
    assert summary["pooled"]["seizures"] == 15 and summary["pooled"]["caught"] >= 10
    assert summary["false_alarms"]["other_background"]["false_alarms"] <= 1


def test_single_precision_gives_the_states_of_double_within_a_hop(data):
    single = load_model()
    double = Model({**single.meta, "features": {**single.meta["features"], "precision": "float64"}}, single.arrays)
    for path in sorted(data.glob("scalp/*/*_sz.edf"))[::12] + sorted(data.glob("background/headset/*/*.edf"))[::16]:
        recording = open_recording(path)
        header, samples = recording.header, recording.read()
        ours, exact = (
            [event for event in Detector(model, header.rate, header.labels).push(samples) if event.type == "state"]
            for model in (single, double)
        )
        assert [event.state for event in ours] == [event.state for event in exact], path
        np.testing.assert_allclose([event.time for event in ours], [event.time for event in exact], 0, 0.25)
