import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtdetect import Detector, load_model, open_recording, train_seizure
from rtdetect.classifiers.names import Kind
from rtdetect.pipelines.seizure.scorer import ChannelScorer
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.simulator.generate import generate
from rtdetect.sources.columns import Overrides
from rtdetect.training.seizure.clips import plan_clips
from rtdetect.training.seizure.corpus import Piece, Workers, find_pieces
from rtdetect.training.seizure.extraction import extract_windows
from rtdetect.training.seizure.fit import fit
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.scenes import Mix, plan_scenes
from rtdetect.training.seizure.validation import by_person, by_source
from rtdetect.training.seizure.windows import score_records
from tests.training.seizure.cohort import background, faint_seizures, patient, write_edf

QUICK = SeizureRecipe(windows=2500, members=1, units=(16, 8), steps=120)


@pytest.fixture(scope="module")
def windows(cohort):
    pieces, _ = find_pieces([cohort], Overrides(), None, Workers())
    with extract_windows(pieces, FeatureSettings(), 24, 0, 0, Workers()) as extracted:
        yield extracted


def assert_catches_a_new_seizure(model):
    recording = generate("seizure", 90, 77)
    (seizure,) = [a for a in recording.annotations if a.text == "seizure"]
    events = Detector(model, 256, recording.header.labels).push(recording.read())
    (alarm,) = [event.time for event in events if event.state == "ictal"]
    assert seizure.onset < alarm < seizure.onset + seizure.duration


@pytest.mark.parametrize("kind", list(Kind))
def test_every_classifier_is_saved_without_pickle_and_runs_live(windows, kind, tmp_path):
    fit(windows, range(len(windows.pieces)), replace(QUICK, classifier=kind)).model().save(tmp_path / "m.rtd")
    assert_catches_a_new_seizure(load_model(tmp_path / "m.rtd"))


def test_training_sees_the_features_that_the_detector_computes(windows):
    """But for the departures, since in training the labels say what is learnt, and live the alarms."""
    parts = fit(windows, range(len(windows.pieces)), replace(QUICK, change_weight=0.0))
    scale = np.where([name.startswith("background.") for name in windows.settings.inputs], 1e9, 1.0)
    parts = replace(
        parts, scorer=ChannelScorer(parts.scorer.arrays | {"scale": parts.scorer.arrays["scale"] * scale}, len(scale))
    )
    clip = next(
        i
        for i, clip in enumerate(windows.clips)
        if any(clip.start < a < clip.stop for a, _ in windows.pieces[clip.piece].seizures)
    )
    rows = np.arange(*windows.bounds[clip : clip + 2])
    stored = parts.classifier.probabilities(score_records(parts.scorer, windows.read(rows)).inputs)[:, 1]
    recording = windows.pieces[windows.clips[clip].piece].open()
    plain = replace(parts, rule=replace(parts.rule, recent=parts.rule.smoothing, background=None))
    detector = Detector(plain.model(), 256, recording.header.labels)
    detector.push(recording.read(windows.clips[clip].start))
    evidence, keep = np.nan_to_num(detector.readings.confidence), np.exp(-0.25 / parts.rule.smoothing)
    at = np.searchsorted(detector.readings.times + windows.clips[clip].start, windows.time[rows] - 0.01)
    assert np.ptp(stored) > 0.8
    np.testing.assert_allclose((evidence[at] - keep * evidence[at - 1]) / (1 - keep), stored, atol=5e-3)


@pytest.mark.parametrize(("split", "people"), [("person", {"p0", "p3"}), ("source", {"p1", "p3"})])
def test_a_folds_model_owes_nothing_to_those_that_it_is_tested_on(windows, split, people):
    def first_fold(own):
        return next(
            by_person(own, 3, QUICK, Workers()) if split == "person" else by_source(own, ["1"], QUICK, Workers())
        )

    windows = replace(
        windows, pieces=[replace(piece, source=str(int(piece.person[1]) % 2)) for piece in windows.pieces]
    )
    first = first_fold(windows)
    held_out = [i for i, piece in enumerate(windows.pieces) if piece in first.tested]
    tested = np.isin(windows.piece, held_out) | np.isin(windows.partner, held_out)
    assert {piece.person for piece in first.tested} == people and (tested & ~np.isin(windows.piece, held_out)).any()

    class Guarded(type(windows)):
        def read(self, rows):
            assert not tested[rows].any()
            return super().read(rows)

    again = first_fold(Guarded(**vars(windows) | {"state": np.where(tested, 2, windows.state)}))
    assert again.model.meta == first.model.meta
    assert all((again.model.arrays[name] == array).all() for name, array in first.model.arrays.items())


def test_a_thousand_hours_are_sampled_within_the_budget_and_evenly_by_person():
    pieces = [
        Piece(Path(f"{i}.edf"), "many" if i < 900 else f"p{i % 9}", 0, 3600, ((900, 960),) * (i % 5 == 0), Overrides())
        for i in range(1000)
    ]
    plain = plan_clips(pieces, 24, 0, np.random.default_rng(0))
    scenes = plan_scenes(pieces, plain, 0, np.random.default_rng(0))
    varied = [part for scene in scenes for part in (*scene.lead_in, *(sequel.part for sequel in scene.sequels))]
    assert 23 < sum(clip.stop - clip.start for clip in plain) / 3600 < 24.2
    assert sum(part.stop - part.start for part in varied) / 3600 < 70
    assert np.mean([pieces[clip.piece].person == "many" for clip in plain]) < 0.4
    assert sum(clip.start < 900 < clip.stop and bool(pieces[clip.piece].seizures) for clip in plain) == 200


def test_seizures_and_background_follow_a_lead_in_in_the_same_ways_and_never_repeat_it(windows):
    scenes = plan_scenes(windows.pieces, windows.clips, 0, np.random.default_rng(0))
    ways = {(sequel.state == 2, sequel.elsewhere, sequel.mix > Mix.FAINT) for own in scenes for sequel in own.sequels}
    assert {way[1:] for way in ways if way[0]} <= {way[1:] for way in ways if not way[0]} and len(ways) > 5
    for scene in scenes:
        parts = [sequel.part for sequel in scene.sequels]
        assert len({windows.pieces[windows.clips[part.clip].piece].person for part in (*scene.lead_in, *parts)}) == 1
        for heard in scene.lead_in:
            assert heard.state != 2
            assert not any(
                part.clip == heard.clip and heard.start < part.stop and part.start < heard.stop for part in parts
            )


def test_two_channels_behind_the_ears_get_a_model_of_their_own(cli, tmp_path):
    def behind_the_ears(path, seed):
        recording = generate("seizure", 120, seed)
        site = dict(zip(recording.header.labels, recording.read().T, strict=True))
        seizure = recording.annotations[0]
        samples = np.column_stack([site["T7"] - site["P7"], site["T7"] - site["T8"]])
        return write_edf(
            path, samples, ["BTEleft SD", "CROSStop SD"], [(seizure.onset, seizure.onset + seizure.duration)]
        )

    for seed in range(3):
        behind_the_ears(tmp_path / f"anna/{seed}.edf", seed)
    told, model = ("--channels", "T7-P7,T7-T8"), tmp_path / "ears.rtd"
    assert "T7-P7, T7-T8" in cli("train", "seizure", tmp_path / "anna", *told, "--out", model).stderr
    scores = cli("evaluate", behind_the_ears(tmp_path / "new/a.edf", 7), *told, "--model", model, "--json").stdout
    assert [json.loads(scores)["pooled"][name] for name in ("caught", "false_alarms")] == [1, 0]
    assert_catches_a_new_seizure(load_model(model))  # a whole cap gives those pairs too
    refused = cli("detect", tmp_path / "new/a.edf", "--channels", "C3-P3,C4-P4", "--model", model)
    assert refused.returncode == 2 and "trained on the pairs T7-P7, T7-T8" in refused.stderr


def test_labels_from_a_table_and_two_jobs_give_the_same_model_as_annotations(cli, tmp_path):
    for name, labelled in (("annotated", True), ("bare", False)):
        onset, end = patient(tmp_path / name / "anna/night.edf", 3, labelled=labelled)
    (tmp_path / "table.csv").write_text(f"record,onset,end\nnight,{onset},{end}\n")
    first = cli("train", "seizure", tmp_path / "annotated", "--out", tmp_path / "a/m.rtd", "--json")
    assert json.loads(first.stdout)["training_data"].startswith("1 person, 1 seizure,") and "features" in first.stderr
    cli(
        "train",
        "seizure",
        tmp_path / "bare",
        "--out",
        tmp_path / "b/m.rtd",
        "--labels",
        tmp_path / "table.csv",
        "--jobs",
        2,
    )
    assert (tmp_path / "a/m.rtd").read_bytes() == (tmp_path / "b/m.rtd").read_bytes()
    assert_catches_a_new_seizure(load_model(tmp_path / "a/m.rtd"))


def test_preictal_is_learnt_when_asked_for(cli, tmp_path):
    def recording(path, seed):
        samples, labels = background(seed, 200)
        t = np.arange(len(samples))[:, None] / 256
        gains = np.random.default_rng(seed).normal(0, 1, 19)
        samples += gains * (15 * np.sin(2 * np.pi * 20 * t) * (t > 120) + 120 * np.sin(2 * np.pi * 4 * t) * (t > 180))
        return write_edf(path, samples, labels, [(180, 200)])

    recording(tmp_path / "anna/a.edf", 1)
    assert not cli("train", "seizure", tmp_path / "anna", "--out", tmp_path / "m.rtd", "--preictal", 1).returncode
    assert "1 min before an onset" in cli("models", tmp_path / "m.rtd").stdout
    result = cli("detect", recording(tmp_path / "b.edf", 2), "--model", tmp_path / "m.rtd", "--json")
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert [event["state"] for event in events] == ["unknown", "interictal", "preictal", "ictal"]
    assert 120 < events[2]["time"] < 170


def test_adapting_to_one_seizure_catches_what_the_bundled_model_misses(cli, tmp_path):
    def scores(model):
        return json.loads(cli("evaluate", later, "--model", model, "--json").stdout)["pooled"]

    marked = faint_seizures(tmp_path / "anna/marked.edf", 1, [80], 95)
    later = faint_seizures(tmp_path / "later/anna.edf", 1, [150], 170)
    assert not cli("train", "seizure", marked, "--adapt", "--out", tmp_path / "anna.rtd").returncode
    before, after = scores("seizure"), scores(tmp_path / "anna.rtd")
    assert (before["caught"], after["caught"], after["false_alarms"]) == (0, 1, 0)


def test_adapting_to_false_alarms_alone_lowers_their_evidence_and_keeps_seizures(tmp_path):
    def with_faint_rhythm(seed):
        """A quarter of a generated discharge, on other background."""
        samples, labels = background(seed, 40)
        recording = generate("seizure", 90, 5)
        samples[-15 * 256 :] += 0.25 * recording.read(recording.annotations[0].onset + 5)[: 15 * 256]
        return open_recording(samples, rate=256, channels=labels)

    def peak(model):
        detector = Detector(model, 256, later.header.labels)
        detector.push(later.read())
        return np.nanmax(detector.readings.confidence)

    later, warnings = with_faint_rhythm(2), []
    adapted = train_seizure(with_faint_rhythm(1), adapt=True, warn=warnings.append)
    before = peak(load_model())
    assert before > adapted.meta["thresholds"]["default"] and peak(adapted) < 0.75 * before
    assert "no seizure is labelled" in warnings[0]
    assert_catches_a_new_seizure(adapted)


def test_a_model_of_format_1_can_still_be_adapted(tmp_path):
    patient(tmp_path / "anna/a.edf", 3)
    old = Path(__file__).parents[2] / "engine/format1/seizure.rtd"
    train_seizure(tmp_path / "anna", model=old).save(tmp_path / "m.rtd")
    adapted = load_model(tmp_path / "m.rtd")
    assert adapted.meta["format_version"] == 3 and len(adapted.meta["features"]["channel_features"]) == 69
    assert_catches_a_new_seizure(adapted)


def test_a_bad_file_is_left_out_with_a_warning(cli, cohort, tmp_path):
    shutil.copytree(cohort / "p0", tmp_path / "p0")
    (tmp_path / "p0/broken.edf").write_bytes(b"0" * 300)
    write_edf(tmp_path / "p0/odd.edf", np.zeros((2560, 2)), ["X1", "X2"])
    result = cli("train", "seizure", tmp_path / "p0", "--out", tmp_path / "m.rtd", "--classifier", "lda")
    assert not result.returncode and "broken.edf" in result.stderr and "odd.edf" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["p3"], "no seizure"),
        (["nowhere"], "nowhere"),
        (["p0", "--adapt", "--classifier", "svm"], "leave out --classifier"),
        (["p0", "--model", "cursor"], "cannot be adapted"),
    ],
)
def test_bad_requests_exit_2_and_write_nothing(cli, cohort, tmp_path, arguments, cause):
    result = cli("train", "seizure", cohort / arguments[0], *arguments[1:], "--out", tmp_path / "m.rtd")
    assert result.returncode == 2 and cause in result.stderr and not list(tmp_path.iterdir())
