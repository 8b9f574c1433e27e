from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from rtdetect import load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.montage import LONGITUDINAL, bipolar
from rtdetect.pipelines.seizure.departures import NAMES
from rtdetect.pipelines.seizure.frontend import Frontend
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.pipelines.seizure.scorer import POOLED, ChannelScorer
from tests.features.signals import eeg_like


@pytest.fixture(scope="module")
def parts():
    parts = Parts.of(load_model())
    return replace(parts, features=replace(parts.features, precision="float64"))


def last_window(parts, samples):
    frontend = Frontend(parts.features, 256, TEN_TWENTY, bipolar(TEN_TWENTY))
    *_, (_, hops) = frontend.feed(samples)
    return [result[hops - 1 : hops] for result in (frontend.table, frontend.usable, frontend.shared)]


def test_gain_moves_the_first_feature_and_no_other(parts):
    x = eeg_like(3000, 19) / 4  # independent channels any larger would count as loose
    difference = (last_window(parts, 2 * x)[0] - last_window(parts, x)[0])[0, :, :18]
    np.testing.assert_allclose(difference[0], np.log(4))
    floored = np.array([name.startswith("sharpness.") for name in parts.features.channel_features[1:]])
    np.testing.assert_allclose(difference[1:][~floored], 0, atol=1e-8)
    np.testing.assert_allclose(difference[1:][floored], 0, atol=1e-3)  # these add a floor to the power


def test_channels_are_set_against_their_mirror_and_their_usable_neighbours(parts):
    x = eeg_like(3000, 19) / 4  # independent channels any larger would count as loose
    x[:, TEN_TWENTY.index("P7")] = 0
    table, usable, _ = last_window(parts, x)
    assert [pair for pair, flag in zip(LONGITUDINAL, usable[0], strict=False) if not flag] == ["T7-P7", "P7-O1"]

    def at(name, pair):
        return table[0, parts.features.channel_features.index(name), LONGITUDINAL.index(pair)]

    name = "burg.centroid"
    assert at(f"{name}@asymmetry", "F3-C3") == pytest.approx(abs(at(name, "F3-C3") - at(name, "F4-C4")))
    mean = np.mean([at(name, pair) for pair, flag in zip(LONGITUDINAL, usable[0], strict=False) if flag])
    assert at(f"{name}@asymmetry", "T8-P8") == pytest.approx(abs(at(name, "T8-P8") - mean))
    assert at(f"{name}@asymmetry", "Fz-Cz") == 0
    assert at(f"{name}@nearby", "F3-C3") == pytest.approx((at(name, "Fp1-F3") + at(name, "C3-P3")) / 2)
    assert at(f"{name}@nearby", "F7-T7") == pytest.approx(at(name, "Fp1-F7"))


def test_scores_and_pooling_match_numpy(parts):
    x = eeg_like(3000, 19) / 4  # independent channels any larger would count as loose
    x[:, 4] = 0
    table, usable, shared = last_window(parts, x)
    table = np.hstack([table, np.random.default_rng(0).random((1, len(NAMES), table.shape[2]))])  # the departures
    a, good = parts.scorer.arrays, usable[0] > 0
    standard = np.clip((table[0].T[good] - a["mean"]) / a["scale"], -5, 5)
    first = np.maximum(standard @ a["weights"] + a["bias"], 0)
    members = zip(np.hsplit(first, len(a["own"])), a["own"], a["context"], a["second_bias"], strict=True)
    second = [np.maximum(x @ own + x.mean(axis=0) @ context + bias, 0) for x, own, context, bias in members]
    ictal, after, _ = (np.hstack([first, *second]) @ a["readout"][:-1] + a["readout"][-1]).T
    scored = parts.scorer.apply(table, usable, shared)
    np.testing.assert_allclose(scored.channels[0, good], ictal, atol=1e-6)
    pooled = dict(zip(POOLED, scored.inputs[0], strict=False))
    assert scored.usable[0] == 17
    assert pooled["soft_highest"] == pytest.approx(
        special.logsumexp(a["sharpness"] * ictal, b=1 / 17) / a["sharpness"][0]
    )
    assert pooled["top_three"] == pytest.approx(np.sort(ictal)[-3:].mean())
    assert (pooled["mean"], pooled["mean_postictal"]) == pytest.approx((ictal.mean(), after.mean()))


def test_every_feature_family_feeds_the_bundled_model(parts):
    table, usable, shared = last_window(parts, eeg_like(3000, 19) / 4)

    def judged(values):
        return parts.classifier.scores(parts.scorer.apply(values, usable, shared).inputs)

    for family in ("burg", "bicoherence", "hilbert", "phase", "field", "sharpness"):
        own = np.array([name.startswith(family) for name in parts.features.channel_features])
        assert abs(judged(table + 0.3 * own[:, None]) - judged(table)).max() > 1e-4


@given(st.integers(1, 3), st.integers(1, 35), st.integers(1, 35), st.sampled_from([np.float32, np.float64]))
def test_layers_of_any_size_give_the_plain_matrix_products(members, width, units, dtype):
    random, first = np.random.default_rng(width), members * width
    shapes = {
        **{"mean": 5, "weights": (5, first), "bias": first, "offsets": 18, "second_bias": (members, units)},
        **dict.fromkeys(("own", "context"), (members, width, units)),
        "readout": (first + members * units + 1, 3),
    }
    a = {name: random.normal(0, 0.3, shape).astype(np.float32) for name, shape in shapes.items()}
    table, usable = random.uniform(-2, 2, (3, 5, 24)).astype(dtype), np.zeros((3, 24), dtype)
    usable[0, :18], usable[1, :18:5] = 1, 1
    scored = ChannelScorer({**a, "scale": np.ones(5)}, 5).apply(table, usable, np.zeros((3, 0)))
    for row, pairs in enumerate(map(np.flatnonzero, usable[:2])):
        hidden = np.maximum((table[row][:, pairs].T - a["mean"]) @ a["weights"] + a["bias"], 0)
        second = [
            np.maximum(part @ a["own"][m] + part.mean(axis=0) @ a["context"][m] + a["second_bias"][m], 0)
            for m, part in enumerate(np.split(hidden, members, axis=1))
        ]
        outputs = np.hstack([hidden, *second]) @ a["readout"][:-1] + a["readout"][-1]
        np.testing.assert_allclose(scored.channels[row, pairs], outputs[:, 0] + a["offsets"][pairs], atol=1e-4)
        np.testing.assert_allclose(scored.inputs[row, [3, 5, 6]], outputs.mean(axis=0), atol=1e-4)
    assert scored.usable.tolist() == [18, 4, 0] and np.isfinite(scored.inputs).all()
