"""Models saved in format 1, all trained on generated signal. Never rebuild them: users hold files like these."""

import json
from pathlib import Path

import numpy as np
import pytest

from rtdetect import Detector, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.events import as_record

FOLDER = Path(__file__).with_name("format1")
PIPELINES = ("seizure", "segment", "epochs", "imagery")


def respond(model):
    t = np.arange(30 * 256)[:, None] / 256
    tones = sum(np.sin(2 * np.pi * (0.7 * k + 0.013 * k * np.arange(19)) * t + k * k) / k for k in range(1, 50))
    samples = 20 * tones + 150 * (t > 15) * np.sin(2 * np.pi * 4 * t) ** 3 * np.cos(np.arange(19))
    labels = {"seizure": TEN_TWENTY, "segment": ["ch1"]}.get(model.meta["pipeline"]) or model.meta["channels"]
    detector = Detector(model, 256, labels)
    events = [event for time in (5, 12, 19) for event in detector.mark(time, "trial")]
    events += detector.push(samples[:, : len(labels)])
    records = [as_record(event, "") for event in events if event.type != "status"]
    return {
        "events": [[record["time"], record.get("state") or record["direction"]] for record in records],
        "confidence": [record["confidence"] for record in records]
        + np.nan_to_num(detector.readings.confidence[::8]).round(4).tolist(),
    }


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_stored_model_still_gives_its_events(pipeline):
    expected = json.loads((FOLDER / "expected.json").read_text())[pipeline]
    model = load_model(FOLDER / f"{pipeline}.rtd")
    found = respond(model)
    assert model.meta["pipeline"] == pipeline and found["events"] == expected["events"]
    assert found["confidence"] == pytest.approx(expected["confidence"], abs=1e-3)
