import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from rtdetect import analysis
from rtdetect.app.analyze.coupling import CouplingSurvey
from rtdetect.app.analyze.orders import OrderSurvey
from rtdetect.app.analyze.pieces import Span
from rtdetect.app.analyze.spectra import SpectrumSurvey
from rtdetect.app.analyze.synchrony import SyncSurvey
from rtdetect.base.signal import Chunk, Header
from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save
from rtdetect.sources.recording import Recording
from tests.analysis.signals import autoregressive, noise, tone, triad, write_text

COMMANDS = ("spectrum", "order", "bicoherence", "sync")
BANDS = ["delta", "theta", "alpha", "beta", "gamma"]


@pytest.fixture
def analyze(cli, tmp_path):
    """Run a command on samples, saved as text at 200 Hz unless told."""

    def run(command, samples, *options, labels=None, rate=200):
        return cli("analyze", command, write_text(tmp_path / "eeg.csv", samples, labels), "--rate", rate, *options)

    return run


def record(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize("method", ["burg", "yule-walker"])
def test_order_json(analyze, method):
    x = np.column_stack([autoregressive(3000), autoregressive(3000, [1.0, -1.2, 0.7])]).round(3) + 2
    channels = record(analyze("order", x, "--json", "--method", method, labels=["C3", "C4"]))["channels"]
    expected = analysis.select_order(x, method).orders
    assert list(expected) == ["aic", "fpe", "bic", "kic", "mdl", "cat"]
    assert [channel["label"] for channel in channels] == ["C3", "C4"]
    assert [channel["orders"] for channel in channels] == [{k: v[i] for k, v in expected.items()} for i in range(2)]


@pytest.mark.parametrize("kind", ["in-phase", "random"])
def test_sync_json_of_generated_eeg(cli, tmp_path, kind):
    save(generate(kind, 120.0), tmp_path / "eeg.edf")
    icpc = record(cli("analyze", "sync", tmp_path / "eeg.edf", "--json"))["icpc"]
    chance = {
        "global": 0.204,
        "frontal": 0.338,
        "central": 0.525,
        "temporal": 0.45,
        "parietal": 0.525,
        "occipital": 0.637,
    }
    assert list(icpc) == BANDS
    for groups in icpc.values():
        assert groups == (
            pytest.approx(chance, abs=0.04) if kind == "random" else pytest.approx(dict.fromkeys(chance, 1), abs=1e-3)
        )


def test_all_nine_spectra_are_in_microvolts_whatever_the_unit(analyze):
    x = (noise(4000, size=5.0) + tone(4000, 200, 10.0, 20.0)) / 1000
    spectra = record(analyze("spectrum", x, "--method", "all", "--signals", 2, "--unit", "mV", "--json"))["spectra"]
    assert tuple(entry["method"] for entry in spectra) == analysis.ESTIMATORS
    for entry in spectra:
        (channel,) = entry["channels"]
        assert channel["descriptors"]["energy"] == pytest.approx(225, rel=0.1)
        assert channel["peaks"][0]["frequency_hz"] == pytest.approx(10, abs=0.3)
        assert len(channel["descriptors"]) == 7


def test_bicoherence_names_the_coupled_pair(analyze):
    result = record(analyze("bicoherence", triad(60, 128.0, True), "--json", rate=128))
    strongest = result["channels"][0]["strongest"]
    assert (strongest["f1_hz"], strongest["f2_hz"]) == (9, 12)
    assert strongest["bicoherence"] > 0.9
    assert result["times_s"] == [5, 15, 25, 35, 45, 55]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("channels", [1, 3, 30])
def test_tables_and_figures_keep_labels_as_text(analyze, tmp_path, command, channels):
    labels = [r"$\bad{[/b]$", "_脳", *(f"E{i}" for i in range(28))][:channels]
    result = analyze(command, noise(1400, channels), "--plot", tmp_path / "out.png", labels=labels, rate=100)
    assert result.returncode == 0, result.stderr
    assert all(label in result.stdout for label in labels)
    assert imread(tmp_path / "out.png").std() > 0.05


def test_a_figure_replaces_no_file_unasked(analyze, tmp_path):
    target = tmp_path / "out.svg"
    target.write_text("mine")
    assert analyze("spectrum", noise(500), "--plot", target).returncode == 2
    assert target.read_text() == "mine"
    assert analyze("spectrum", noise(500), "--plot", target, "--overwrite", "--method", "burg,welch").returncode == 0
    assert "Frequency (Hz)" in target.read_text(encoding="utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_flat_and_broken_channels_are_left_out_by_name(analyze, command):
    x = noise(2400, 4)
    x[:, 1], x[600, 2] = 5.0, np.nan
    result = analyze(command, x, "--json", labels=["F3", "F4", "C3", "C4"])
    assert [record(result)["left_out"], result.stderr.count("left out")] == [["F4", "C3"], 2]
    assert "C3: NaN, missing or infinite at 3.00 s" in result.stderr


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (noise(10), (), "too short"),
        (np.full(2400, 3.0), (), "constant"),
        (np.where(np.arange(2400) == 900, np.nan, noise(2400)), (), "NaN"),
        (noise(2400), ("--method", "magic"), "must be one of"),
        (noise(2400), ("--start", 12), "--start"),
        (noise(2400), ("--duration", "nan"), "--duration"),
        (noise(2400), ("--plot", "figure.doc"), "--plot must end in"),
    ],
)
def test_bad_input_exits_2_with_its_cause(analyze, command, samples, options, message):
    result = analyze(command, samples, *options)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("order", "--max-order", 2000), "too high for 2400 samples"),
        (("spectrum", "--method", "burg", "--order", 2000), "too high for 2400 samples"),
        (("spectrum", "--order", 8), "welch has no order"),
        (("bicoherence", "--window", 1), "a window of 1 s segments must span"),
        (("bicoherence", "--up-to", -1), "a map can reach"),
        (("sync", "--method", "icpc"), "no ICPC"),
    ],
)
def test_settings_that_do_not_fit_exit_2(analyze, arguments, message):
    result = analyze(arguments[0], noise(2400), *arguments[1:])
    assert result.returncode == 2
    assert message in result.stderr


def test_what_changes_the_meaning_is_pointed_out(analyze):
    x = noise(1400, 3)
    assert "bipolar" in analyze("sync", x, labels=["Fp1-F7", "F7-T7", "T7-P7"]).stderr
    assert "common average" in analyze("sync", x - x.mean(axis=1, keepdims=True)).stderr
    assert "no ICPC in gamma" in analyze("sync", x, rate=64).stderr
    assert "no QPC in gamma" in analyze("bicoherence", x, rate=100).stderr
    assert "--unit V would fit" in analyze("spectrum", x * 1e-6).stderr
    kept = analyze("order", x + 4000)
    assert "mean not removed" in kept.stdout
    assert "--demean" in kept.stderr
    assert "--demean" not in analyze("order", x + 4000, "--demean").stderr


def with_gap(samples, at, missing):
    """At 100 Hz, in small chunks, with `missing` samples absent after the first `at`."""

    def reader(first, last):
        for row in range(0, len(samples), 100):
            if first <= (start := row + missing * (row >= at)) < last:
                yield Chunk(start, samples[row : row + 100])

    return Recording(Header("gap", 100.0, ("O1", "O2"), ("uV", "uV")), "test", len(samples) + missing, reader)


def test_a_long_recording_is_taken_in_pieces_that_keep_the_gaps():
    x = noise(70000, 1) * [1, 2]
    x[100, 0] = np.nan
    warnings = []

    def span():
        return Span(with_gap(x, 4000, 5000), 0.0, None, warnings.append)

    channels = SpectrumSurvey(span(), ["periodogram"]).record()["spectra"][0]["channels"]
    assert [channel["descriptors"]["energy"] for channel in channels] == pytest.approx([396, 1584], rel=0.02)
    assert warnings == ["O1: NaN, missing or infinite at 1.00 s; left out around there"]
    coupling = CouplingSurvey(span())
    assert coupling.record()["times_s"][3:6].tolist() == [35, 95, 105]
    assert coupling.tables()[2].rows[-1][0].endswith("to 750")
    assert SyncSurvey(span()).record()["icpc"]["alpha"]["occipital"] == pytest.approx(1)
    order = OrderSurvey(span(), "burg", max_order=5).record()
    assert (order["start_s"], order["duration_s"], len(order["channels"])) == (90, 660, 2)


def test_a_recording_of_scraps_is_too_short():
    scraps = replace(with_gap(noise(200, 2), 100, 5000), length=5200)
    with pytest.raises(ValueError, match="the most that it has here is 100"):
        CouplingSurvey(Span(scraps, 0.0, None, print))


def test_a_bonn_file_shows_its_mains_peak(cli, data):
    result = cli("analyze", "spectrum", data / "bonn/Z/Z001.txt", "--rate", 173.61, "--method", "burg", "--json")
    found = [peak["frequency_hz"] for peak in record(result)["spectra"][0]["channels"][0]["peaks"]]
    assert found[:2] == pytest.approx([11, 50], abs=0.3)
