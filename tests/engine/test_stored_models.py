"""Models saved in each format, all trained on generated signal. Never rebuild them: users hold files like these."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from rtdetect import Detector, InputError, Model, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.engine.model import bundled_models
from tests.records import as_record

STORED = [*((1, pipeline) for pipeline in ("seizure", "segment", "epochs", "imagery")), (2, "seizure"), (3, "seizure")]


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


@pytest.mark.parametrize(("version", "pipeline"), STORED)
def test_a_stored_model_still_gives_its_events_also_when_saved_again(version, pipeline, tmp_path):
    folder = Path(__file__).with_name(f"format{version}")
    expected = json.loads((folder / "expected.json").read_text())[pipeline]
    load_model(folder / f"{pipeline}.rtd").save(tmp_path / "again.rtd")
    model = load_model(tmp_path / "again.rtd")
    assert model.meta["format_version"] == version
    found = respond(model)
    assert model.meta["pipeline"] == pipeline and found["events"] == expected["events"]
    assert found["confidence"] == pytest.approx(expected["confidence"], abs=1e-3)


def test_a_model_names_its_features_so_their_order_is_free_and_an_unknown_one_asks_for_an_upgrade(tmp_path):
    model = load_model()
    names = model.meta["features"]["channel_features"]
    order = [0, *range(len(names) - 1, 0, -1)]
    rows = [*order, *range(len(names), len(model.arrays["scorer.mean"]))]
    arrays = {f"scorer.{name}": model.arrays[f"scorer.{name}"][rows] for name in ("mean", "scale", "weights")}
    features = {**model.meta["features"], "channel_features": [names[i] for i in order]}
    turned = Model({**model.meta, "features": features}, {**model.arrays, **arrays})
    assert respond(turned)["confidence"] == pytest.approx(respond(model)["confidence"], abs=1e-3)

    features["channel_features"][1] = "wavelet.future"
    with zipfile.ZipFile(bundled_models()["seizure"]) as old, zipfile.ZipFile(tmp_path / "new.rtd", "w") as new:
        for name in old.namelist():
            new.writestr(name, json.dumps(turned.meta) if name == "model.json" else old.read(name))
    with pytest.raises(InputError, match=r"feature 'wavelet\.future', newer than .* upgrade"):
        load_model(tmp_path / "new.rtd")
