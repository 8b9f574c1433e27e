import json

import numpy as np
import pytest

from rtdetect import InputError, load_model, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.signal import Header
from rtdetect.cursor import score_cursor, train_cursor
from rtdetect.pipelines.cursor.channels import position
from rtdetect.pretrained.build_cursor import build
from rtdetect.simulator.saving import save
from rtdetect.training.cursor import effective_epochs as fit_epochs
from tests.app.cursor.rig import FOUR, changed, cues, held, ia_like, model_of, session, write_competition


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr(fit_epochs, "REPEATS", 6)
    monkeypatch.setattr(fit_epochs, "_REPEATS_IN_A_FOLD", 1)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two EDF files whose cues read T1 and T2."""
    folder, names = tmp_path_factory.mktemp("runs"), {"left": "T1", "right": "T2", "rest": "T0"}
    for seed in (0, 1):
        recording = session(seed, 90.0)
        markers = [marker._replace(text=names[marker.text]) for marker in recording.annotations]
        save(held(recording.read(), markers), folder / f"run{seed}.edf")
    return folder


def test_train_detect_and_evaluate(cli, runs, tmp_path, short_search):
    model = tmp_path / "me.rtd"
    trained = cli("train", "cursor", runs / "run0.edf", "--labels", "T1=left,T2=right", "--out", model)
    assert trained.returncode == 0 and ": better than chance" in trained.stdout
    assert all(word in trained.stdout for word in ("decoder: imagery", "starting from the model imagery", "one window"))
    events = [
        json.loads(line) for line in cli("detect", runs / "run1.edf", "--model", model, "--json").stdout.splitlines()
    ]
    assert [(event["cue"], event["direction"]) for event in events] == [
        (c.onset, c.text) for c in cues(session(1, 90.0))
    ]
    scores = json.loads(cli("evaluate", runs / "run1.edf", "--model", model, "--json").stdout)
    assert (scores["accuracy"], scores["confusion"], scores["itr_bits_per_minute"]) == (1, [[6, 0, 0], [0, 6, 0]], 8)
    swapped = cli("evaluate", runs, "--model", model, "--labels", "T1=right,T2=left")
    assert cli("evaluate", runs, "--model", model, "--cues", "T1=right,T2=left").stdout == swapped.stdout
    assert "0.0 % (0 of 24" in swapped.stdout and "trained on a file called run0.edf" in swapped.stderr
    assert "exists" in cli("train", "cursor", runs, "--out", model).stderr


def test_noise_is_said_to_be_no_better_than_chance(cli, tmp_path, short_search):
    save(session(1, strength=0.0), tmp_path / "noise.edf")
    result = cli("train", "cursor", tmp_path / "noise.edf", "--out", tmp_path / "noise.rtd")
    assert result.returncode == 0 and "NO BETTER THAN CHANCE" in result.stdout


@pytest.mark.parametrize("decoder", ["imagery", "csp", "epochs"])
def test_cross_validation_finds_nothing_in_noise(decoder, short_search):
    scores = [train_cursor(session(seed, 90.0, 0.0), decoder=decoder).meta["scores"] for seed in range(6)]
    assert np.mean([score["accuracy"] for score in scores]) < 0.65


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "'T1' (6)"),
        (["--labels", "T1=left,T9=right"], "t9, which never occurs"),
        (["--labels", "T1=left,T2=sideways"], "use left, right, up, down"),
        (["--labels", "T1=left"], "too few trials: 6 left"),
        (["--labels", "T1=left,T2=right", "--pick", "C3,C6"], "lacks the channels C6"),
        (["--labels", "T1=left,T2=right", "--epochs", "3,16"], "epochs 0 to 15"),
        (["--labels", "T1=left,T2=right", "--epochs", "first"], "whole numbers"),
        (["--labels", "T1=left,T2=right", "--trial-length", "nan"], "--trial-length"),
        (["--labels", "T1=left,T2=right", "--trial-length", "1", "--decoder", "csp"], "2 s or more"),
        (["--labels", "T1=left,T2=right", "--pick", "O1,O2", "--decoder", "laplacian"], "needs C3, Cz or C4"),
    ],
)
def test_bad_input_is_explained(cli, runs, tmp_path, arguments, message):
    result = cli("train", "cursor", runs / "run0.edf", "--out", tmp_path / "m.rtd", *arguments)
    assert result.returncode == 2 and message in result.stderr and not list(tmp_path.iterdir())


def test_recordings_that_cannot_train_or_score():
    with pytest.raises(InputError, match="no markers or annotations"):
        train_cursor(held(session().read()))
    with pytest.raises(InputError, match="no markers or annotations"):
        score_cursor(held(session().read()), model_of("imagery"))
    with pytest.raises(InputError, match=r"too few trials: 4 left, 4 right.* at least 5"):
        train_cursor(session(duration=60.0))
    with pytest.raises(InputError, match="no usable signal"):
        train_cursor(changed(session(), session().read() * 0))
    with pytest.raises(InputError, match="do not fit the model"):
        score_cursor(session(), load_model("cursor"), labels="left=up,right=down")
    with pytest.raises(InputError, match=r"names left, but the model .* up, down"):
        score_cursor(session(), load_model("cursor"), labels="T1=left")


@pytest.mark.parametrize("classifier", [None, "lda", "svm", "knn", "elm"])
def test_four_directions_with_each_classifier(classifier):
    model = train_cursor(session(0, 180.0, 1.0, FOUR), decoder="imagery", classifier=classifier)
    assert model.classes == FOUR and score_cursor(session(3, 120.0, 1.0, FOUR), model).accuracy >= 0.9


@pytest.mark.parametrize("labels", [("C3", "C4"), ("ch1", "ch2"), ("C3-Cz", "C4-Cz")])
def test_a_small_headset_with_point_markers_and_no_rests(labels):
    def headset(recording):
        samples = recording.read()[:, [TEN_TWENTY.index("C3"), TEN_TWENTY.index("C4")]]
        points = [cue._replace(duration=0.0) for cue in cues(recording)]
        return held(samples, points, Header("headset", 256.0, labels, ("uV", "uV")))

    model = train_cursor(headset(session()), decoder="imagery")
    assert model.meta["continuous"]["still_at_rest"] > 0.9
    assert score_cursor(headset(session(1, 90.0)), model).accuracy == 1


def test_bad_channels_and_trials_are_named_and_the_electrodes_kept_for_a_better_day():
    samples = session().read()
    samples[:, TEN_TWENTY.index("P4")] = 0
    samples[11 * 256 : 15 * 256] = np.nan
    model = train_cursor(changed(session(), samples), decoder="imagery")
    assert "P4" in model.meta["channels"] and model.meta["scores"]["correct"] == 19
    assert all(part in " ".join(model.meta["warnings"]) for part in ("learnt of P4", "1 of 20 trials"))


@pytest.mark.parametrize("classifier", ["svm", "knn", "lda", "elm"])
def test_the_search_finds_the_planted_epoch(tmp_path, classifier, short_search):
    np.savez(tmp_path / "bci2_ia.npz", **ia_like(40, 20))
    model = train_cursor(tmp_path, decoder="epochs", classifier=classifier)
    assert 4 in model.meta["features"]["epochs"] and np.argmax(model.meta["selection"]["counts"]) == 4
    assert score_cursor(tmp_path, model).accuracy >= 0.9


def test_the_competitions_layout_and_its_test_trials_stay_out_of_training(cli, tmp_path, short_search):
    folder, arrays = tmp_path / "ia", ia_like(30, 6)
    folder.mkdir()
    write_competition(folder, arrays)
    trained = cli("train", "cursor", *sorted(folder.iterdir()), "--out", tmp_path / "a.rtd")
    assert trained.stdout.startswith("30 trials") and "1.00-1.25" in trained.stdout
    decided = cli("detect", folder, "--model", tmp_path / "a.rtd", "--json").stdout.splitlines()
    assert [json.loads(line)["direction"] for line in decided] == ["up", "down"] * 3
    assert "without their classes" in cli("evaluate", folder, "--model", tmp_path / "a.rtd").stderr
    with pytest.raises(InputError, match="test trials"):
        train_cursor(open_recording(folder))
    (folder / "Testdata.txt").write_text("unreadable " * 6000)
    again, first = train_cursor(folder), load_model(tmp_path / "a.rtd")
    assert all(np.array_equal(again.arrays[name], array) for name, array in first.arrays.items())


def test_the_bundled_model_on_set_ia(data):
    bundled, rebuilt = load_model("cursor"), build(data)
    score = score_cursor(data / "bci2_ia", bundled)
    assert score.trials == 293 and score.accuracy >= 0.90
    assert score.correct == bundled.meta["scores"]["correct"] == rebuilt.meta["scores"]["correct"]


def test_epochs_from_set_ias_training_trials_alone(data, monkeypatch):
    monkeypatch.setattr(fit_epochs, "_REPEATS_IN_A_FOLD", 1)  # the folds give the reported figure, not the epochs
    model = train_cursor(data / "bci2_ia")
    assert model.meta["decoder"] == "epochs" and score_cursor(data / "bci2_ia", model).accuracy >= 0.87


def test_auto_is_not_won_by_a_glance_at_the_cue(short_search):
    recording = session(2, 150.0, 0.0)
    samples, sides = recording.read(), np.array([position(name)[0] for name in TEN_TWENTY])
    for cue in cues(recording):
        first = round((cue.onset + 0.2) * 256)
        gaze = np.minimum(np.minimum(np.arange(900), np.arange(900)[::-1]) / 12, 1)[:, None]
        samples[first : first + 900] += (15 if cue.text == "right" else -15) * gaze * sides
    glancing = changed(recording, samples)
    assert train_cursor(glancing, decoder="epochs").meta["scores"]["accuracy"] >= 0.9
    model = train_cursor(glancing)
    assert model.meta["decoder"] == "imagery" and not model.meta["scores"]["better_than_chance"]


def test_enough_trials_overrule_the_pretrained_model_and_training_can_go_on_from_another():
    swapped, test = "left=right,right=left", session(5, 45.0)
    model = train_cursor(session(), labels=swapped, name="monday")
    assert score_cursor(test, load_model("imagery"), labels=swapped).accuracy == 0
    assert score_cursor(test, model).accuracy == 1
    again = train_cursor(session(1, 90.0), labels=swapped, start=model)
    assert again.meta["scores"]["accuracy"] == 1 and "starting from the model monday" in again.meta["training_data"]


def test_a_few_trials_of_noise_do_not_undo_the_pretrained_model():
    for seed in range(3):
        assert score_cursor(session(5, 45.0), train_cursor(session(seed, 90.0, 0.0))).accuracy == 1


def test_a_cue_that_is_marked_twice_is_one_trial():
    codes = [cue._replace(onset=cue.onset + 0.004, duration=0.0, text=f"S {len(cue.text)}") for cue in cues(session())]
    twice = held(session().read(), [*session().annotations, *codes])
    assert score_cursor(twice, load_model("imagery"), labels="S 4=left,S 5=right").trials == 20


def test_cues_are_found_in_another_programs_spelling():
    names = {"left": "Stimulus/S  1", "right": "Stimulus/S  2", "rest": "rest"}
    recording = held(session().read(), [one._replace(text=names[one.text]) for one in session().annotations])
    assert score_cursor(recording, load_model("imagery"), labels="1=left,2=right").trials == 20
    assert train_cursor(recording, labels="S 1=left,S 2=right").meta["other_markers"] == []


@pytest.mark.parametrize(
    "arguments",
    [
        {"signals": None},
        {"signals": [3]},
        {"labels": {"left": 1}},
        {"pick": "C3"},
        {"epochs": [0.5]},
        {"trial_length": "4"},
        {"progress": "loud"},
        {"start": "imagery"},
        {"start": load_model("cursor")},
        {"start": load_model("imagery"), "decoder": "csp"},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        train_cursor(**{"signals": session(), **arguments})


def test_real_imagery_leaving_one_run_out(data):
    accuracies = []
    for person in ("S001", "S002", "S007"):
        runs = [open_recording(path) for path in sorted((data / "imagery").glob(f"{person}*"))]
        for run in runs:
            model = train_cursor([r for r in runs if r is not run], labels="T1=left,T2=right", decoder="imagery")
            accuracies.append(score_cursor(run, model).accuracy)
    assert len(accuracies) == 9 and np.mean(accuracies) >= 0.85
