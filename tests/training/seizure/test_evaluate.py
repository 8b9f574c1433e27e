import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

from rtdetect import load_model, score_seizure
from rtdetect.sources.columns import Overrides
from rtdetect.sources.labels.people import person_of, source_of
from rtdetect.training.seizure.corpus import Piece, split_between_seizures
from rtdetect.training.seizure.scoring import CURVE_THRESHOLDS, Outcome, compare, score_piece
from rtdetect.training.seizure.summary import summarise
from tests.training.seizure.cohort import faint_seizures, patient


def outcome(person, seizures, caught, false_alarms, hours, name="a.edf"):
    piece = Piece(Path(name), person, 0, 3600 * hours, ((1, 2),) * seizures, Overrides())
    curve = np.tile([caught, false_alarms], (len(CURVE_THRESHOLDS), 1))
    return Outcome(piece, seizures, caught, false_alarms, (4.0 * seizures,) * caught, np.eye(5), curve)


def test_the_summary_against_figures_worked_out_apart():
    summary = summarise(
        [
            *(outcome("a", 4, 3, 1, 1), outcome("a", 0, 0, 2, 0.5), outcome("a", 0, 0, 0, 0.25, "a_post.edf")),
            *(outcome("b", 1, 0, 0, 1), outcome("c", 0, 0, 0, 2)),
        ]
    )
    expected = {"sensitivity": 0.6, "mean_sensitivity": 0.375, "precision": 0.5, "f1": 6 / 11, "median_delay_s": 16}
    assert {name: summary["pooled"][name] for name in expected} == pytest.approx(expected)
    assert summary["people"]["c"]["sensitivity"] is None
    assert {kind: (own["false_alarms"], own["hours"]) for kind, own in summary["false_alarms"].items()} == {
        "patient_background": (2, 0.5),
        "other_background": (0, 2),
        "with_seizures": (1, 2),
        "postictal": (0, 0.25),
    }
    low, high = np.array(summary["pooled"]["false_alarms_per_hour_95"]) * 4.75
    assert (stats.poisson.sf(2, low), stats.poisson.cdf(3, high)) == pytest.approx((0.025, 0.025))
    assert summary["curve"][0] == pytest.approx(
        {"threshold": 0.1, "mean_sensitivity": 0.375, "false_alarms_per_hour": 3 / 4.75}
    )


def test_events_are_matched_by_szcores_rules():
    def counts(*alarms):
        scored = compare([(500, 540)], alarms, 2000)
        return scored.tp, scored.fp

    assert counts((471, 475)) == counts((595, 595)) == (1, 0)
    assert counts((100, 110), (150, 160), (2000, 2000)) == (0, 2)


def test_pieces_are_cut_between_seizures_and_know_their_states():
    piece = Piece(Path("a.edf"), "a", 0, 2000, ((100, 140), (1000, 1020)), Overrides())
    first, second = split_between_seizures(piece)
    assert (first.stop, second.start, second.own_seizures) == (570, 570, [(1000, 1020)])
    assert piece.states(np.array([10.0, 50, 120, 200, 600]), horizon=60).tolist() == [0, 1, 2, 3, 0]


def test_scores_agree_with_the_events_of_detect(cli, tmp_path):
    onset, end = patient(tmp_path / "[bold]anna/a.edf", 1)
    patient(tmp_path / "ben/unmarked.edf", 2, labelled=False)
    events = [json.loads(line) for line in cli("detect", tmp_path / "[bold]anna", "--json").stdout.splitlines()]
    (alarm,) = [event["time"] for event in events if event["state"] == "ictal"]
    summary = json.loads(cli("evaluate", tmp_path, "--json", "--plot", tmp_path / "curve.png").stdout)
    anna, ben = summary["people"].values()
    assert (anna["caught"], anna["false_alarms"], ben["seizures"], ben["false_alarms"]) == (1, 0, 0, 1)
    assert anna["median_delay_s"] == pytest.approx(alarm - onset)
    assert sum(summary["confusion_s"]["ictal"].values()) == pytest.approx(end - onset, abs=0.5)
    assert summary["confusion_s"]["ictal"]["interictal"] == pytest.approx(alarm - onset, abs=0.5)
    assert imread(tmp_path / "curve.png").std() > 0.05
    assert "[bold]anna" in cli("evaluate", tmp_path).stdout


def test_cross_validation_by_person(cli, cohort):
    summary = json.loads(
        cli("evaluate", cohort, "--cv", "person", "--folds", 2, "--classifier", "svm", "--json").stdout
    )
    assert summary["method"] == "svm, cross-validated by person" and list(summary["people"]) == ["p0", "p1", "p2", "p3"]
    assert (summary["pooled"]["caught"], summary["pooled"]["seizures"]) == (3, 3)
    assert summary["pooled"]["hours"] == pytest.approx((3 * 90 + 4 * 60) / 3600)


def test_cross_validation_by_source_leaves_out_each_data_set_that_can_be(cohort, tmp_path):
    for person, name in (("p0", "ward/anna"), ("p1", "ward/ben"), ("p3", "school/pupil1")):
        shutil.copytree(cohort / person, tmp_path / name)
    warnings = []
    summary = score_seizure(tmp_path, cv="source", classifier="lda", warn=warnings.append)
    assert [Path(source).name for source in summary["sources"]] == ["pupil*"] and list(summary["people"]) == ["pupil1"]
    assert len(warnings) == 1 and warnings[0].startswith("not tested") and warnings[0].endswith("ward")


@pytest.mark.parametrize(
    ("path", "root", "source"),
    [
        ("/d/scalp/chb01/a.edf", "/d/scalp", "/d/scalp/chb*"),
        ("/d/scalp/PN00/a.edf", "/d/scalp/PN00", "/d/scalp/PN*"),
        ("/d/ward/anna/a.edf", "/d", "/d/ward"),
        ("/d/loose/a.edf", "/d/loose", "/d/loose"),
        ("/d/bids/sub-x/ses-1/eeg/sub-x_eeg.edf", "/d", "/d/bids"),
    ],
)
def test_a_source_is_a_folder_of_people(path, root, source):
    path, roots = Path(path), [Path(root)]
    assert Path(source_of(path, person_of(path, roots), roots)) == Path(source).absolute()


def test_a_short_judged_span_is_scored_after_its_lead_in(tmp_path):
    onset, end = patient(tmp_path / "a.edf", 1, labelled=False)
    short = Piece(tmp_path / "a.edf", "a", end - 6, end - 2, (), Overrides())
    spans = short, replace(short, lead_in=end - 6), replace(short, start=end + 15, stop=end + 20, lead_in=end + 15)
    assert [score_piece(load_model(), span).false_alarms for span in spans] == [0, 1, 0] and end - onset > 20


def test_cross_validation_by_seizure_within_one_long_file(cli, tmp_path):
    path = faint_seizures(tmp_path / "anna/day.edf", 1, [100, 230], 260)
    plain, adapted = (
        json.loads(cli("evaluate", path, "--json", *more).stdout)["pooled"] for more in ([], ["--cv", "seizure"])
    )
    assert (plain["caught"], adapted["caught"], adapted["seizures"]) == (0, 2, 2) and adapted["hours"] == plain["hours"]


def test_testing_on_the_training_data_is_warned_of(cli, tmp_path):
    patient(tmp_path / "chb01/a.edf", 1)
    assert "the scores flatter it" in cli("evaluate", tmp_path).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--cv", "person"], "two people or more"),
        (["--cv", "source"], "two data sets or more"),
        (["--cv", "seizure"], "two seizures or more"),
        (["--classifier", "svm"], "need --cv person"),
        (["--plot", "curve.txt"], ".png"),
    ],
)
def test_bad_requests_exit_2(cli, cohort, arguments, cause):
    result = cli("evaluate", cohort / "p0", *arguments)
    assert result.returncode == 2 and cause in result.stderr


def test_a_folder_above_the_given_one_does_not_name_the_person(cli, tmp_path):
    for seed, person in enumerate(("anna", "ben")):
        patient(tmp_path / "sub-study/data" / person / "a.edf", seed, duration=30)
    summary = json.loads(cli("evaluate", tmp_path / "sub-study/data", "--json").stdout)
    assert list(summary["people"]) == ["anna", "ben"]
