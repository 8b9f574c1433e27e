import sys
import tracemalloc

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtdetect import InputError
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.signal import Chunk
from rtdetect.simulator.cli import main
from rtdetect.simulator.faults import parse_fault, spoil
from rtdetect.simulator.generate import KINDS, generate
from tests.sources.lsl.lab import offline, states


@pytest.fixture
def sim(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rtdetect-sim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    return run


def phase_clustering(samples, band):
    filtered = signal.sosfiltfilt(signal.butter(4, band, "band", fs=256, output="sos"), samples, axis=0)
    return np.abs(np.exp(1j * np.angle(signal.hilbert(filtered, axis=0))).mean(axis=1)).mean()


def spectrum(samples):
    return signal.welch(samples, 256, nperseg=512, axis=0)


@pytest.mark.parametrize("band", [(1, 4), (8, 13), (32, 64)])
def test_in_phase_clusters_fully_and_random_by_chance(band):
    assert phase_clustering(generate("in-phase", 20).read(), band) == pytest.approx(1, abs=1e-9)
    assert phase_clustering(generate("random", 120).read(), band) == pytest.approx(0.204, abs=0.015)


@given(st.sampled_from(KINDS), st.floats(0.01, 40), st.integers(0, 2**70), st.floats(0, 1))
def test_any_part_equals_that_of_the_whole(kind, duration, seed, share):
    whole, start = generate(kind, duration, seed).read(), round(share * duration * 256)
    assert whole.shape == (round(duration * 256), 19)
    assert np.abs(whole).max() < 1500
    assert np.array_equal(generate(kind, duration, seed).read(start / 256), whole[start:])
    assert not np.array_equal(generate(kind, duration, seed + 1).read(), whole)


def test_a_month_takes_no_more_memory_than_a_minute():
    tracemalloc.start()
    recording = generate("seizure", 30 * 86_400)
    recording.read(recording.duration - 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert sum(a.text == "seizure" for a in recording.annotations) == 30 * 144


@pytest.mark.parametrize("seed", range(3))
def test_the_patient_has_alpha_at_the_back_a_slowing_discharge_and_slow_waves_after_it(seed):
    recording, site = generate("seizure", 240, seed), TEN_TWENTY.index
    onset, length, _ = recording.annotations[0]
    hertz, rest = spectrum(recording.read(0, onset))
    alpha, delta = (hertz >= 8) & (hertz <= 12), (hertz >= 1) & (hertz <= 3)
    assert rest[alpha, site("O1")].sum() > 3 * rest[alpha, site("Fz")].sum()
    assert rest[delta, site("Fp1")].sum() > 2 * rest[delta, site("Pz")].sum()  # blinks
    early, late = (
        spectrum(recording.read(start, start + 6))[1].sum(axis=1) for start in (onset + 1, onset + length - 7)
    )
    assert hertz[early.argmax()] > 5 > 3.5 > hertz[late.argmax()]
    after = spectrum(recording.read(onset + length + 2, onset + length + 20))[1]
    assert after[delta].sum() / after[alpha].sum() > 4 * rest[delta].sum() / rest[alpha].sum()


@pytest.mark.parametrize(("duration", "seed"), [(30, 1), (60, 2), (120, 3), (120, 4), (1200, 5)])
def test_the_bundled_model_catches_each_seizure_and_nothing_else(duration, seed):
    recording = generate("seizure", duration, seed)
    alarms = [time for time, state, _ in states(offline(recording)) if state == "ictal"]
    truth = [a for a in recording.annotations if a.text == "seizure"]
    assert len(alarms) == len(truth)
    assert all(a.onset < time < a.onset + a.duration for a, time in zip(truth, alarms, strict=True))


def test_a_file_holds_the_signal_and_the_truth_and_replaces_no_other(sim, tmp_path):
    path, recording = tmp_path / "a.edf", generate("seizure", 30, 7)
    command = ("generate", "seizure", "--out", path, "--duration", 30, "--seed", 7)
    assert sim(*command)[0] == 0
    first, edf = path.read_bytes(), edfio.read_edf(path.read_bytes())
    assert edf.labels == TEN_TWENTY
    assert np.abs(np.array([s.data for s in edf.signals]).T - recording.read()).max() < 0.051
    assert edf.annotations[0][:2] == pytest.approx(recording.annotations[0][:2], abs=1e-6)
    assert edf.annotations[0].text == "seizure"
    assert sim(*command)[0] == 2
    assert sim(*command, "--overwrite")[0] == 0
    assert path.read_bytes() == first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("replay", "missing.edf"), "missing.edf"),
        (("generate", "random", "--speed", 0), "--speed"),
        (("generate", "random", "--duration", "inf"), "--duration"),
        (("generate", "random", "--stream", ""), "--stream"),
        (("generate", "random", "--out", "a.txt"), ".edf"),
        (("generate", "random", "--split", 10), "--out"),
        (("generate", "random", "--out", "a.edf", "--split", 0), "--split"),
        (("generate", "random", "--out", "a.edf", "--stream", "x"), "--stream"),
        (("generate", "random", "--out", "a.edf", "--fault", "stall"), "not a file"),
        (("generate", "random", "--fault", "flat,channels=Q9"), "Q9"),
        (("generate", "random", "--fault", "drop,for=5,every=2"), "every"),
    ],
)
def test_bad_arguments_exit_2(sim, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    code, said = sim(*arguments)
    assert (code, message in said, list(tmp_path.iterdir())) == (2, True, [])


def test_faults_strike_where_and_when_they_are_told():
    recording = generate("random", 20)
    faults = map(parse_fault, ["nan,at=1,for=2,every=8,channels=o1+O2", "drop,at=4,for=0.5", "rail=500,at=19"])
    expected, spoiled = recording.read(), np.full((20 * 256, 19), -1.0)
    for second in (1, 9, 17):
        expected[second * 256 : (second + 2) * 256, -2:] = np.nan
    expected[4 * 256 : 4 * 256 + 128], expected[19 * 256 :, 0] = -1, 500
    for chunk in spoil(recording.header, recording.items(), list(faults)):
        spoiled[chunk.start :][: len(chunk.samples)] = chunk.samples
    assert np.array_equal(spoiled, expected, equal_nan=True)


words = st.sampled_from(["nan", "pop", "hum", "drop", "unit", "at", "for", "every", "=", ",", "1", "-2", "inf", "V"])


@given(st.lists(words, max_size=9).map("".join))
def test_a_fault_is_applied_or_refused_cleanly(text):
    recording = generate("random", 2)
    try:
        items = list(spoil(recording.header, recording.items(), [parse_fault(text)]))
    except InputError as error:
        assert "--fault" in str(error)
    else:
        assert all(isinstance(item, Chunk) and item.samples.shape[1] == 19 for item in items)


def test_split_files_hold_the_whole_signal_in_order(sim, tmp_path):
    assert sim("generate", "seizure", "--duration", 25, "--split", 10, "--out", tmp_path / "a.bdf")[0] == 0
    files = sorted(tmp_path.glob("*.bdf"))
    assert [path.name for path in files] == [f"a_20260304-2200{second}0.bdf" for second in range(3)]
    samples = np.hstack([[channel.data for channel in edfio.read_bdf(path).signals] for path in files])
    assert np.abs(samples.T - generate("seizure", 25).read()).max() < 0.02
