"""The check of an adapted model on signal that it did not learn from."""

import pytest

from rtdetect.app.review import adapting
from rtdetect.app.review.adapting import Check, adapt
from rtdetect.app.review.recordings import listed_recordings
from rtdetect.app.review.scan import ReviewSettings
from rtdetect.base.events import StateEvent
from rtdetect.outputs.report.run_log import StateSpan
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts


@pytest.mark.parametrize(
    ("check", "usable", "said"),
    [
        (Check(7200, (2, 17), 0, 30), False, "worse: it raises 17 alarms in 2.0 h that it did not learn from"),
        (Check(7200, (2, 0), 1, 900), False, "worse: it misses 1 known seizure that"),
        (Check(90, (0, 0), 0, 30), False, "could not be checked, as only 90 s"),
        (Check(7200, (2, 2), 0, 900), True, "no worse"),
    ],
)
def test_only_a_model_that_was_tried_and_is_no_worse_is_advised(check, usable, said):
    words = check.in_words()
    assert (words["usable"], "--model" in words["advice"]) == (usable, usable)
    assert said in words["judgement"]
    assert ("mark quiet pages with B" in words["advice"]) == (check.alarms[1] > check.alarms[0])


@pytest.mark.parametrize("join", [False, True])
def test_people_whose_folders_have_one_name_are_not_adapted_to_together(tmp_path, join):
    paths = [tmp_path / name / "night" / file for name in ("anna", "ben") for file in ("1.edf", "2.edf")]
    entries = listed_recordings(tmp_path, paths, None, join)
    assert [path for entry in entries if entry.is_same_person(entries[0]) for path in entry.paths] == paths[:2]
    assert entries[-1].name == ("ben/night, 2 files" if join else "ben/night/2.edf")


def outcome(night, verdicts, rings, monkeypatch):
    """With a stand-in for fitting. `rings` has the alarms' times of the base model, and of each adapted one in turn."""
    learnt, models, news = [], [], []

    def fit(base, pieces, *_):
        learnt.append([(piece.start, piece.stop) for piece in pieces])
        models[:] = [*(models or [base]), type(base)(dict(base.meta), base.arrays)]
        return models[-1]

    def alarms(run, model, workers):
        own = rings[[one is model for one in models].index(True)]
        run._found.append((model, [StateSpan(t - 3, t + 5, StateEvent(t, "ictal", t - 3, 0.9)) for t in own]))
        return run._found[-1][1]

    monkeypatch.setattr("rtdetect.training.seizure.jobs.adapt_model", fit)
    monkeypatch.setattr(adapting._Run, "_alarms", alarms)
    write_verdicts(verdicts_path(night), verdicts, night)
    adapt(news.append, listed_recordings(night, [night], None, False), [], ReviewSettings())
    return news[-1]["result"], learnt


def test_alarms_count_against_it_where_nothing_was_marked(night, monkeypatch):
    monkeypatch.setattr(adapting, "_ENOUGH_UNSEEN_S", 200)
    verdicts = [Verdict(0, 30, "background"), Verdict(100, 130, "seizure")]
    result, learnt = outcome(night, verdicts, [[20, 105, 300], [105, 200, 250, 300]], monkeypatch)
    assert learnt == [[(0, 30), (100, 130)]]
    assert result["unseen"] == ["in 5 min that it did not learn from", 1, 3]
    assert "It had 30 s without seizures" in result["advice"]


def test_where_all_was_marked_a_part_is_held_out_of_a_second_fit(night, monkeypatch):
    verdicts = [Verdict(0, 360, "background"), Verdict(120, 150, "seizure")]
    result, learnt = outcome(night, verdicts, [[125], [125], [10, 70, 125, 340]], monkeypatch)
    assert learnt == [[(0, 360)], [(0, 60), (90, 300)]]
    assert (result["unseen"], result["usable"]) == (["in 90 s that a second fit did not learn from", 0, 2], False)
