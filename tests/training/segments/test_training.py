import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from rtdetect import InputError, load_model
from rtdetect.app.train.segments import evaluate_segments
from rtdetect.classifiers.names import Kind
from rtdetect.training.segments import fitting
from rtdetect.training.segments.dataset import states_of
from rtdetect.training.segments.train import Recipe, Segment, is_segment_folder, read_segments, train_model, twin_groups
from tests.training.segments.folders import RATE, eeg, segments, write_folder

QUICK = Recipe(("reflection",), folds=3, parts=1)


@pytest.mark.parametrize("kind", list(Kind))
def test_every_classifier_learns_the_difference(kind):
    trained = train_model(segments(8), replace(QUICK, classifier=kind, folds=2, window=2.0))
    assert trained.model.meta["scores"]["accuracy"] >= 0.85
    assert trained.model.meta["states"] == ["ictal", "interictal"]


def test_twins_are_linked_by_chains_whatever_their_sign_size_and_offset():
    a, b = eeg("interictal", 5, 0), eeg("interictal", 5, 1)
    signals = [a, b, 7 - 3 * (a + 0.5 * b), a + b, eeg("interictal", 5, 2), 0 * a, np.nan * a]
    groups = twin_groups([Segment("", "", RATE, ("ch1",), x) for x in signals]).tolist()
    assert groups == [0, 1, 0, 0, 2, 3, 4]


def test_copies_with_meaningless_labels_score_by_chance_unless_they_are_split():
    copies = [Segment("", "xy"[seed % 2], RATE, ("ch1",), eeg("interictal", 3, seed)) for seed in range(30)] * 4
    recipe = replace(QUICK, classifier="forest", folds=2)
    assert train_model(copies, recipe).model.meta["scores"]["accuracy"] < 0.7
    assert train_model(copies, recipe, groups=range(120)).model.meta["scores"]["accuracy"] > 0.8


def test_nothing_of_a_held_out_segment_reaches_its_fold():
    def fitted(given):
        settings = train_model(given, Recipe(("reference:welch",), folds=0)).model.meta["settings"]
        table = fitting.WindowTable.of(
            given, np.repeat([0, 1], 6), np.arange(12), fitting.SegmentSettings.from_json(settings)
        )
        return fitting.fit([table], np.arange(1, 12), "svm", 0)[0].pack()

    original = segments()
    np.testing.assert_equal(fitted(original), fitted([replace(original[0], samples=eeg("ictal", 5, 9)), *original[1:]]))


def test_unusable_segments_are_named_and_scored_as_wrong():
    given, warnings = segments(), []
    given[0] = replace(given[0], samples=np.full_like(given[0].samples, np.nan))
    given[1] = replace(given[1], samples=given[1].samples[:50])
    trained = train_model(given, QUICK, warn=warnings.append)
    assert trained.held_out[:3] == (None, None, "interictal")
    assert trained.model.meta["scores"]["confusion"] == [[6, 0, 0], [0, 4, 2]]
    assert trained.model.meta["scores"]["accuracy"] == pytest.approx(10 / 12, abs=1e-4)
    assert warnings[0].startswith("interictal0, interictal1: no 5 s without")


def test_one_segment_a_class_gives_a_model_but_no_score():
    warnings = []
    assert train_model(segments(1), QUICK, warn=warnings.append).model.meta["scores"] == {}
    assert "no cross-validated score" in warnings[0]


@pytest.mark.parametrize(
    ("given", "recipe", "message"),
    [
        (segments()[:6], QUICK, "two or more classes"),
        (segments(seconds=1.0), QUICK, "need a window of 2 to 60 s"),
        (segments(), replace(QUICK, window=20.0), "have no 20.2 s"),
        (segments(), replace(QUICK, window=-1.0), "the window must be"),
        (segments(), replace(QUICK, lowpass=90.0), "low-pass must be 20 to 57.6 Hz"),
        (segments(), replace(QUICK, features=("icpc",)), "2 or more EEG channels"),
        ([replace(segment, rate=64.0) for segment in segments()], QUICK, "100 Hz or more"),
    ],
)
def test_what_cannot_be_trained_is_named(given, recipe, message):
    with pytest.raises(InputError, match=message):
        train_model(given, recipe)


def test_states_come_from_the_names():
    assert states_of(["F", "N", "O", "S", "Z"]).index("ictal") == 3
    assert states_of(["Set A", "set_E"]) == ["interictal", "ictal"]
    assert states_of(["Pre-ictal", "Seizure", "e"], {"e": "postictal"}) == ["preictal", "ictal", "postictal"]
    warnings = []
    assert states_of(["s", "sleep"], warn=warnings.append) == ["interictal", "interictal"]
    assert "--states s=ictal" in warnings[0]
    with pytest.raises(InputError, match="the classes are s, sleep"):
        states_of(["s", "sleep"], {"x": "ictal"})


def test_segment_folders_are_told_from_recordings(tmp_path):
    root = write_folder(tmp_path, count=2)
    np.savetxt(root / "stray.txt", eeg("ictal", 5, 9))
    savemat(root / "ictal" / "2.mat", {"ictal": eeg("ictal", 5, 2)})
    assert [segment.label for segment in read_segments([root], rate=RATE)] == ["ictal"] * 3 + ["interictal"] * 2
    assert is_segment_folder([root])
    assert is_segment_folder([root / "ictal", root / "interictal"])
    assert not any(is_segment_folder([path]) for path in (root / "ictal", root / "stray.txt", root / "missing"))
    for name in ("0_events.tsv", "a.edf"):
        (root / "ictal" / name).touch()
        assert not is_segment_folder([root])
        (root / "ictal" / name).unlink()


def test_folders_within_a_class_are_not_classes(tmp_path):
    for state in ("ictal", "interictal"):
        write_folder(tmp_path / state, ("anna", "ben"), count=1)
    for paths in ([tmp_path], [tmp_path / "ictal", tmp_path / "interictal"]):
        assert [segment.label for segment in read_segments(paths, rate=RATE)] == ["ictal"] * 2 + ["interictal"] * 2


def test_train_then_detect_and_evaluate(cli, tmp_path, capsys):
    root, out = write_folder(tmp_path / "set", ("calm", "[fit]")), tmp_path / "mine.rtd"
    command = ("train", "segments", root, "--out", out, "--rate", RATE, "--states", "[fit]=ictal,calm=interictal")
    trained = cli(*command)
    assert trained.returncode == 0, trained.stderr
    assert "as [fit]" in trained.stdout
    assert "accuracy: 100.0% by class" in trained.stdout
    assert "exists" in cli(*command).stderr
    again = json.loads(cli(*command, "--overwrite", "--json", "--features", "qpc,spectrum:burg").stdout)
    assert (again["features"], again["scores"]["segments"]) == (["qpc", "spectrum:burg"], 12)
    np.savetxt(tmp_path / "new.txt", eeg("ictal", 8, 40))
    detected = cli("detect", tmp_path / "new.txt", "--rate", RATE, "--model", out, "--json")
    assert [json.loads(line).get("state") for line in detected.stdout.splitlines()] == ["unknown", "ictal"]
    evaluate_segments([root], load_model(out), rate=RATE, as_json=True)
    assert json.loads(capsys.readouterr().out)["classes"][0]["told"] == {"interictal": 0, "ictal": 6}


def test_a_state_that_the_model_lacks_is_scored_as_no_seizure(tmp_path, capsys):
    root = write_folder(tmp_path, ("preictal", "ictal"), count=2)
    evaluate_segments([root], train_model(segments(), QUICK).model, rate=RATE)
    printed = capsys.readouterr()
    assert "no state preictal" in printed.err
    assert "accuracy: 100.0% of 4 segments" in printed.out


@pytest.mark.parametrize(
    ("options", "message"),
    [((), "--rate"), (("--features", "magic"), "the feature must be one of"), (("--states", "ictal"), "--states")],
)
def test_bad_options_exit_2_and_write_nothing(cli, tmp_path, options, message):
    result = cli("train", "segments", write_folder(tmp_path / "set", count=1), "--out", tmp_path / "m.rtd", *options)
    assert result.returncode == 2
    assert message in result.stderr
    assert not (tmp_path / "m.rtd").exists()


def test_the_known_twins_of_delhi_stay_together(data):
    delhi = read_segments([data / "delhi"], rate=200.0)
    group = {segment.name.rpartition(".")[0]: n for segment, n in zip(delhi, twin_groups(delhi), strict=True)}
    for label, a, b in [("ictal", 25, 36), ("ictal", 26, 37), ("preictal", 39, 42), ("preictal", 40, 43)]:
        assert group[str(data / "delhi" / label / f"{label}{a}")] == group[str(data / "delhi" / label / f"{label}{b}")]
