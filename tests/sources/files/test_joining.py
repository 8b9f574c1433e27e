import gc
import pickle
import weakref
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from tempfile import mkdtemp

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import InputError, open_recording
from rtdetect.sources.files import opening
from rtdetect.sources.files.joining import different_patients, join_hint
from rtdetect.sources.labels.people import by_person
from tests.sources.hourly import START, write_part
from tests.sources.making import eeg

PAIR = ("C3", "C4")
X = eeg(30, 2)


def part(path, at, seconds=4, labels=PAIR, **options):
    return write_part(path, eeg(seconds, len(labels), round(at)), at, labels=labels, **options)


@given(st.lists(st.tuples(st.integers(1, 5), st.sampled_from([0, 0, 1, 70])), min_size=2, max_size=5), st.data())
def test_files_in_any_order_give_the_signal_with_its_true_gaps(tmp_path, layout, data):
    folder, whole, paths, onsets = Path(mkdtemp(dir=tmp_path)), np.empty((0, 2)), [], []
    for number, (seconds, gap) in enumerate(layout):
        whole = np.vstack([whole, np.full((256 * gap * bool(number), 2), np.nan)])
        onsets.append(len(whole) / 256)
        samples = X[256 * number :][: 256 * seconds]
        paths.append(write_part(folder / f"h{8 + number}.edf", samples, onsets[-1], [(0.5, None, "cue")], labels=PAIR))
        whole = np.vstack([whole, samples])
    joined = pickle.loads(pickle.dumps(open_recording(data.draw(st.permutations(paths)))))
    first, last = sorted(data.draw(st.integers(0, len(whole))) for _ in range(2))
    assert np.allclose(joined.read(), whole, equal_nan=True)
    assert np.allclose(joined.read(first / 256, last / 256), whole[first:last], equal_nan=True)
    assert sum(end - begun for begun, end in joined.gaps) == np.isnan(whole[:, 0]).sum()
    assert [(part.path, part.onset) for part in joined.parts] == list(zip(paths, onsets, strict=True))
    assert ([a.onset - 0.5 for a in joined.annotations], joined.header.start) == (onsets, START)


def test_an_overlap_that_a_fast_clock_explains_is_closed_with_a_warning_and_loses_no_sample(tmp_path):
    """After a day 200 ppm are 17 s."""
    paths = [write_part(tmp_path / f"{at}.edf", X[:1024], at, labels=PAIR) for at in (0, 86_400, 86_401)]
    joined = open_recording(paths)
    assert joined.read(86_400, 86_408) == pytest.approx(np.vstack([X[:1024]] * 2))
    assert ["3.0 s ahead" in warning for warning in joined.warnings] == [True]


def test_start_times_that_are_cut_to_whole_seconds_make_no_gap_and_no_overlap(tmp_path):
    edges = [0, 384, 768, 1152, 1536, 1920]
    paths = [
        write_part(tmp_path / f"{a}.edf", X[a:b], a // 256, labels=PAIR, data_record_duration=0.5)
        for a, b in pairwise(edges)
    ]
    assert open_recording(paths).read() == pytest.approx(X[:1920])


def test_channels_are_matched_by_electrode_and_unit_and_a_missing_one_is_named(tmp_path):
    first = write_part(tmp_path / "a.edf", eeg(2, 3), 0, labels=("T3", "C4", "O1"))
    second = write_part(tmp_path / "b.edf", X[:512], 2, labels=("EEG C4-REF", "T7"), unit="mV")
    joined = open_recording([first, second])
    assert np.allclose(joined.read(2), np.c_[X[:512, ::-1], np.full(512, np.nan)], equal_nan=True)
    assert any(warning.startswith("b.edf: it lacks O1") for warning in joined.warnings)


@pytest.mark.parametrize("rate", [200, 500, 512])
def test_a_file_at_another_rate_is_resampled_and_named(tmp_path, rate):
    def wave(times):
        return np.c_[2000 + 50 * np.sin(2 * np.pi * 11 * times), 50 * np.cos(2 * np.pi * 30 * times)]

    paths = [
        write_part(tmp_path / f"{at}.edf", wave(at + np.arange(4 * hz) / hz), at, notes, labels=PAIR, rate=hz)
        for at, hz, notes in [(0, 256, None), (4, rate, [(2, 1, "BAD_ACQ_SKIP")]), (8, 256, None)]
    ]
    joined = open_recording(paths)
    samples, times = joined.read(), np.arange(12 * 256) / 256
    inner = (np.abs(times[:, None] - [4, 6, 7, 8]).min(axis=1) > 0.06) & (times // 1 != 6)
    assert np.abs(samples - wave(times))[inner].max() < 0.2
    assert (joined.gaps, np.isnan(samples).sum()) == (((6 * 256, 7 * 256),), 2 * 256)
    assert joined.read(1100 / 256, 1333 / 256) == pytest.approx(samples[1100:1333], abs=1e-9)
    assert f"4.edf: it is resampled from {rate} Hz to 256 Hz" in joined.warnings


def test_the_ecg_is_joined_at_its_own_rate(tmp_path):
    beat = np.tile(np.arange(64.0), 4)
    paths = [
        part(tmp_path / f"{at}.edf", at, extra=[edfio.EdfSignal(beat, 64, label="ECG", physical_dimension="uV")])
        for at in (0, 6)
    ]
    expected = np.r_[beat, np.full(128, np.nan), beat]
    assert np.allclose(open_recording(paths).ecg.read()[:, 0], expected, atol=0.01, equal_nan=True)


@pytest.mark.parametrize(
    ("at", "options", "message"),
    [
        (3, {}, r"b\.edf overlaps .*a\.edf: it begins 1 s before"),
        (0, {}, "overlaps"),
        ((datetime(1985, 1, 1, 10) - START) / timedelta(seconds=1), {}, r"b\.edf: the start time is missing"),
        (4, {"patient": edfio.Patient(code="B", name="Ben")}, r"a\.edf and .*b\.edf name different patients in"),
        (4, {"labels": ("F3", "F4")}, r"b\.edf has none of the other files' channels"),
        (4, {"rate": 32}, r"b\.edf is sampled at 32 Hz and others at 256 Hz"),
        (400 * 86400, {}, r"b\.edf ends 400 days after"),
    ],
)
def test_files_that_do_not_belong_together_are_refused_by_name(tmp_path, at, options, message):
    first = part(tmp_path / "a.edf", 0, patient=edfio.Patient(code="A", name="Anna"))
    second = write_part(tmp_path / "b.edf", X[:512], at, **{"labels": PAIR, **options})
    with pytest.raises(InputError, match=message):
        open_recording([first, second])


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        ("A1 F X Anna", "A1 X 02-MAY-1951 X", False),
        ("X X X X", "anna", False),
        ("", "anna", False),
        ("Anna  K", "anna k", False),
        ("X F X X", "X M X X", True),
        ("patient 1", "patient 2", True),
    ],
)
def test_only_what_both_headers_state_tells_patients_apart(one, other, differ):
    assert different_patients(one, other) == different_patients(other, one) == differ


def test_a_list_may_hold_one_file_or_repeat_one_but_not_be_empty(tmp_path):
    path = part(tmp_path / "a.edf", 0)
    assert open_recording([path, str(path)]).path == open_recording(tmp_path.glob("*.edf")).path == path
    for source, message in (([], "empty"), ([path, 3], "each file must be"), ([path, "b.edf"], "b.edf: no such")):
        with pytest.raises(InputError, match=message):
            open_recording(source)


def test_only_a_few_files_stay_open_and_one_that_changes_is_named(tmp_path, monkeypatch):
    paths = [part(tmp_path / f"{at}.edf", at, 1) for at in range(12)]
    opened, real = [], opening.read_file
    monkeypatch.setattr(opening, "read_file", lambda *how: opened.append(real(*how)) or opened[-1])
    joined = open_recording(paths)
    joined.read()
    readers = [weakref.ref(recording.reader) for recording in opened]
    opened.clear()
    gc.collect()
    assert (len(readers), sum(reader() is not None for reader in readers)) == (24, 2)
    part(paths[0], 0, 1, labels=("C4", "C3"))
    with pytest.raises(InputError, match=r"0\.edf: it changed"):
        joined.read()


def test_people_are_kept_apart_and_files_that_follow_each_other_get_a_hint(tmp_path):
    groups = [["anna/night/a.edf", "anna/night/b.edf"], ["ben/night/a.edf"], ["chb01_01.edf", "chb01_02.edf"]]
    groups += [["chb21_01.edf"], ["sub-1/ses-1/eeg/a.edf", "sub-1/ses-2/eeg/a.edf"]]
    paths = [[tmp_path / name for name in group] for group in groups]
    assert by_person([path for group in paths for path in group], [tmp_path]) == paths
    for at, hinted in ((4, True), (11, True), (0, False), (7200, False)):
        files = [part(tmp_path / "b.edf", at), part(tmp_path / "a.edf", 0)]
        assert ("--join" in (join_hint([files]) or ""), join_hint([files[:1], files[1:]])) == (hinted, None)
