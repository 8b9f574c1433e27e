"""The aligned decoder's parts against independent answers, and the bundled model on any cap."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

from rtdetect import Detector, InputError, load_model, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.cursor import score_cursor
from rtdetect.pipelines.cursor.tangent_space.evidence import Evidence, EvidenceSettings
from rtdetect.pipelines.cursor.tangent_space.features import TangentFeatures
from rtdetect.pipelines.cursor.tangent_space.settings import AlignedSettings, find_electrodes
from rtdetect.pretrained.imagery_study import CAPS, ELECTRODES, examples_of, wearing
from rtdetect.training.cursor.tangent_space.population import blank_model, fit_population, mirror_columns
from tests.app.cursor.rig import changed, cues, decode, directions, session, statuses
from tests.engine.test_stored_models import respond

NAMES = ("C3", "Cz", "C4", "CP3", "CP4")
IMAGERY = load_model("imagery")


def mixed(seconds, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(0, 10, (80 * seconds, 5)) @ (np.eye(5) + random.normal(0, 0.3, (5, 5)))


def tangents(samples, age=None, chosen=None):
    age = np.full((len(samples) // 4, 5), 99.0) if age is None else age
    return TangentFeatures(chosen or AlignedSettings(), NAMES).update(samples, age)


def test_a_feature_is_the_matrix_logarithm_of_the_whitened_covariance():
    samples = mixed(4)
    filtered = signal.sosfilt(signal.butter(4, 9, "highpass", fs=80, output="sos"), samples, axis=0)
    basis = linalg.null_space(np.ones((1, 5)))
    padded = np.vstack([np.zeros((16, 4)), filtered @ basis])
    covariances = np.array([padded[t : t + 20].T @ padded[t : t + 20] for t in range(0, 320, 4)])
    covariances *= 5 / np.trace(covariances, axis1=1, axis2=2)[:, None, None]
    whitener = linalg.fractional_matrix_power(covariances[:60].mean(axis=0) + 1.25e-3 * np.eye(4), -0.5)
    logarithm = linalg.logm(0.7 * whitener @ covariances[-1] @ whitener + 0.3 * np.eye(4))
    expected = basis @ (logarithm - np.trace(logarithm) / 4 * np.eye(4)) @ basis.T
    expected = (expected / np.linalg.norm(expected) * np.sqrt(2 - np.eye(5)))[np.triu_indices(5)]
    features = tangents(samples)
    assert np.isnan(features[:20]).all()
    np.testing.assert_allclose(features[-1], expected, atol=1e-8)


@settings(max_examples=10)
@given(st.floats(0.05, 50), st.integers(0, 4), st.integers(0, 99))
def test_neither_gain_nor_reference_changes_a_feature(gain, reference, seed):
    samples = mixed(3, seed)
    np.testing.assert_allclose(tangents(gain * (samples - samples[:, [reference]])), tangents(samples), atol=1e-7)


def test_mirroring_the_features_is_mirroring_the_head():
    mirrored = tangents(mixed(3)[:, [2, 1, 0, 4, 3]])
    np.testing.assert_allclose(tangents(mixed(3))[:, mirror_columns(NAMES)], mirrored, atol=1e-9)


def test_an_artefact_is_wholly_forgotten():
    spoilt, brief = mixed(12), AlignedSettings(memory=5)
    spoilt[160:240, 0] *= 100
    change = np.abs(tangents(spoilt, chosen=brief) - tangents(mixed(12), chosen=brief)).max(axis=1)
    assert change[120] > 0.05 and change[-20:].max() < 1e-9


def test_an_electrode_that_comes_alive_late_is_used_once_it_is_known():
    age = np.full((900, 5), 99.0)
    age[:500, 0] = 0
    own = tangents(mixed(45), age)[:, 0]
    assert not own[20:700].any() and own[700:].all()


def test_neighbours_stand_in_for_a_missing_electrode():
    montage = find_electrodes(ELECTRODES, ["FC5", "FC1", "EEG FC2-REF", "C3", "C4", "T7", "CP1-CP2"])
    assert montage.present == ("FC3", "FC4", "C3", "C4")
    assert montage.weights[ELECTRODES.index("FC3")].tolist() == [0.5, 0.5, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("labels", ["F3 Fz F4 P3 P4", "C3 C4", "FC3 C3 CP3 Cz", "C3-Cz C4-Cz P3-Pz P4-Pz"])
def test_a_cap_that_cannot_tell_left_from_right_is_refused(labels):
    with pytest.raises(InputError, match="one at or beside C3 and one at or beside C4"):
        Detector(IMAGERY, 256, labels.split())


@pytest.mark.parametrize("fault", ["flat", "nan", "noise"])
def test_a_dead_or_noisy_electrode_costs_no_trial(fault):
    recording = session(5, 45.0)
    samples = recording.read()
    if fault == "noise":
        samples[:, TEN_TWENTY.index("P3")] = np.random.default_rng(0).normal(0, 60, len(samples))
    else:
        samples[2000:, TEN_TWENTY.index("P3")] = 0.0 if fault == "flat" else np.nan
    events = decode(IMAGERY, changed(recording, samples))
    assert directions(events) == [cue.text for cue in cues(recording)]
    assert fault == "noise" or statuses(events, "bad_channel")[0].channels == ("P3",)


def test_without_one_side_nothing_is_decided():
    samples = session(5, 45.0).read()
    samples[:, TEN_TWENTY.index("C4")] = 0.0
    events = decode(IMAGERY, changed(session(5, 45.0), samples))
    assert not directions(events) and len(statuses(events, "unjudged")) == 6


def test_weak_evidence_adds_up_at_any_scale_and_fades_at_rest():
    scores = np.random.default_rng(0).normal(size=(2000, 2))
    scores[1200:1600] += 1.0
    scores = scores @ np.array([[-1.0, 1, 0], [0, 0, 1]])
    belief, scaled = (Evidence(AlignedSettings(), EvidenceSettings(), 2).update(k * scores)[0] for k in (1, 9))
    np.testing.assert_allclose(belief, scaled, atol=1e-9)
    assert belief[1200, 1] < 0.6 and belief[1240:1500, 1].min() > 0.7
    assert belief[:1200].max() < 0.7 and belief[1700:].max() < 0.7


def test_a_model_fitted_to_some_simulated_people_decodes_another():
    blank = blank_model(CAPS["10-20 cap"])
    names = {"left": "T1", "right": "T2", "rest": "T0"}
    people = [session(seed, 90.0) for seed in (0, 1)]
    people = [replace(one, annotations=[a._replace(text=names[a.text]) for a in one.annotations]) for one in people]
    weights = fit_population([examples_of([person], blank) for person in people], blank.meta["channels"])
    assert score_cursor(session(5, 45.0), replace(blank, arrays={"weights": weights})).accuracy == 1


def test_a_stored_model_still_gives_its_events():
    folder = Path(__file__).parents[2] / "engine" / "format2"
    expected, found = json.loads((folder / "aligned.json").read_text()), respond(load_model(folder / "aligned.rtd"))
    assert found["events"] == expected["events"]
    assert found["confidence"] == pytest.approx(expected["confidence"], abs=1e-3)


@pytest.mark.parametrize(
    "cap",
    [
        *CAPS.values(),
        [name for name in ELECTRODES if name != "C3"],
        ("FC5", "FC1", "FC2", "FC6", "C3", "Cz", "C4", "CP5", "CP1", "CP2", "CP6"),
    ],
)
def test_the_bundled_model_on_a_clear_person_in_any_cap(data, cap):
    runs = [wearing(open_recording(path), cap) for path in sorted((data / "imagery").glob("S007*"))]
    assert score_cursor(runs, IMAGERY).accuracy >= 0.8
