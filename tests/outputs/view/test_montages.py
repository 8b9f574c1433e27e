import numpy as np
import pytest

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.errors import InputError
from rtdetect.condition.montage import LONGITUDINAL, bipolar
from rtdetect.outputs.view.downsampling import read_thinned, thinning_step
from rtdetect.outputs.view.montages import Leads, montages_of, read_montage, sides_of
from tests.outputs.report.test_recording import looped
from tests.outputs.view.signals import noise, sine


def traces(labels, samples, kind):
    """By name, as the page derives them from the description."""
    leads = Leads(labels)
    (montage,) = (one for one in leads.description()["montages"] if one["kind"] == kind)
    held = samples[:, leads.columns]
    values = np.array(
        [sum((weight * held[:, lead] for lead, weight in terms), 0 * held[:, 0]) for terms in montage["terms"]]
    )
    return dict(zip(montage["names"], values - values.mean(axis=0) * (kind == "average"), strict=True))


def test_each_montage_is_what_its_names_say():
    samples = noise(1, 20)
    at = dict(zip(TEN_TWENTY, samples[:, 1:].T, strict=True))
    labels = ["EKG1", *(f"EEG {name}-LE" for name in TEN_TWENTY)]
    for kind in ("longitudinal", "transverse"):
        found = traces(labels, samples, kind)
        assert len(found) == 18
        for name, values in found.items():
            np.testing.assert_allclose(values, np.subtract(*(at[end] for end in name.split("-"))))
    found = traces(labels, samples, "average")
    assert len(found) == 19
    np.testing.assert_allclose(found["C3-Avg"], at["C3"] - samples[:, 1:].mean(axis=1))
    np.testing.assert_allclose(traces(labels, samples, "recorded")["EEG O2-LE"], at["O2"])
    assert Leads(labels).columns[Leads(labels).description()["ecg"]] == 0
    assert Leads(TEN_TWENTY).description()["ecg"] is None


def test_a_bipolar_recording_gives_what_its_chains_connect():
    samples = noise(1)
    pairs = samples @ bipolar(TEN_TWENTY).weights.T
    np.testing.assert_allclose(traces(LONGITUDINAL, pairs, "transverse")["F7-F3"], samples[:, 2] - samples[:, 3])
    assert "average" not in [montage.kind for montage in montages_of(LONGITUDINAL)], "it would be of one side alone"
    bridged = [*LONGITUDINAL, "T7-FT9", "FT9-FT10", "FT10-T8"]
    across = np.c_[pairs, samples[:, 7], np.zeros(len(pairs)), -samples[:, 11]]
    found = traces(bridged, across, "average")
    sides = [i for i, name in enumerate(TEN_TWENTY) if "z" not in name]
    assert len(found) == 16
    np.testing.assert_allclose(found["Fp1-Avg"], samples[:, 0] - samples[:, sides].mean(axis=1), atol=1e-9)


def test_many_channels_come_in_banks_and_a_seizure_is_found_in_every_montage():
    assert [len(montage.chains) for montage in montages_of([f"ch{i}" for i in range(70)], banks=8)] == [32, 32, 6]
    names = [montage["names"] for montage in Leads(TEN_TWENTY).description()["montages"]]
    red = [[each[row] for row in rows] for each, rows in zip(names, Leads(TEN_TWENTY).rows_of(("T8-P8",)), strict=True)]
    assert red == [["T8-P8"], ["C4-T8", "P4-P8", "O2-P8"], ["T8-Avg", "P8-Avg"], ["T8", "P8"]]
    assert sides_of(["Fp1-F7", "Fz-Cz", "T4-T6"]) == {"Left": [0], "Right": [2]}
    assert sides_of(["C3", "x"]) == {"All": [0, 1]}


@pytest.mark.parametrize("rate", [173.61, 500, 2048])
@pytest.mark.parametrize(("start", "stop"), [(0, 2), (1.2345, 3), (2.5, 4), (4, 4)])
def test_thinning_keeps_time_and_size_and_folds_nothing_down(rate, start, stop):
    step = thinning_step(rate)
    samples = sine(10, 4, rate=rate) + 4000 + (step > 1) * sine(rate / step - 20, 4, rate=rate)
    first, shown = read_thinned(looped(samples[:, None], 4, ["x"], rate), start, stop)
    times = (first + np.arange(len(shown))) * step / rate
    inner = (times > 0.05) & (times < 3.95)
    assert len(shown) == pytest.approx((stop - start) * rate / step, abs=2.1)
    np.testing.assert_allclose(shown[inner, 0], 4000 + 50 * np.sin(20 * np.pi * times[inner]), atol=0.6)


@pytest.mark.parametrize("ears", [("EEG A1-REF", "EEG A2-REF"), ("M1", "m2")])
def test_the_ear_montages_are_what_their_names_say(ears):
    samples = noise(1, 21)
    at = dict(zip([*TEN_TWENTY, "A1", "A2"], samples.T, strict=True))
    at["A12"] = (at["A1"] + at["A2"]) / 2
    for kind, named in (("ears", {"T7-A1", "Fp2-A2", "Cz-A1"}), ("linked", {"T7-A12"})):
        found = traces([*TEN_TWENTY, *ears], samples, kind)
        assert (len(found), named <= set(found)) == (19, True)
        for name, values in found.items():
            np.testing.assert_allclose(values, np.subtract(*(at[end] for end in name.split("-"))))
    assert not {"ears", "linked"} & {montage.kind for montage in montages_of([*TEN_TWENTY, "ECG"])}


def test_as_recorded_has_every_channel_and_what_is_set_aside_enters_no_other_montage():
    labels = ["C3", "P3", "C4", "EOG left", "EKG", "-", "SpO2", "P4"]
    described = Leads(labels, units=[*["uV"] * 6, "%", "uV"], set_aside=1).description()
    names = {montage["kind"]: montage["names"] for montage in described["montages"]}
    assert names["recorded"] == ["C3", "P3", "C4", "EOG left", "SpO2", "P4"]
    assert (names["longitudinal"], described["fitted"], described["ecg"]) == (["C3-P3"], [4], 6)


def test_a_users_montage_takes_pairs_channels_and_differences_and_names_what_it_lacks(tmp_path):
    (path := tmp_path / "mine.txt").write_text(
        "# sleep\nT3-A2\nc4 - cz  # a pair\n\nEOG-L-EOG-R\nEOG-L\nO1\nF9-F10\n", "utf-16"
    )
    labels = [*(f"EEG {name}-REF" for name in (*TEN_TWENTY, "A2")), "EOG-L", "EOG-R"]
    leads, samples = Leads(labels, own=[read_montage(path)]), noise(1, 22)
    at, mine = dict(zip([*TEN_TWENTY, "A2", "L", "R"], samples.T, strict=True)), leads.description()["montages"][-1]
    found = [sum(weight * samples[:, leads.columns[lead]] for lead, weight in terms) for terms in mine["terms"]]
    np.testing.assert_allclose(found, [at["T7"] - at["A2"], at["C4"] - at["Cz"], at["L"] - at["R"], at["L"], at["O1"]])
    assert (mine["title"], mine["chains"]) == ("mine", (0, 0, 1, 1, 1))
    assert "lacks F9-F10" in leads.warnings[0]
    for content, cause in ((b"# nothing\n", "1 to 40 lines"), (b"\x89PNG\xff", "not text")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_montage(path)
