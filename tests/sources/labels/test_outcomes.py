import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import open_recording
from rtdetect.sources.labels.outcomes import ictal_spans, outcomes, verdicts_on
from rtdetect.sources.labels.spans import merged, within
from rtdetect.sources.labels.verdicts import KINDS, Verdict, verdicts_path, write_verdicts
from tests.outputs.test_clips import write

ALARMS = [(10, 20), (30, 40), (50, 60), (70, 80), (90, 100)]
ROWS = [
    *(Verdict(8, 18, "seizure"), Verdict(30, 39, "false_alarm"), Verdict(45, 65, "background")),
    *(Verdict(72, 75, "background"), Verdict(70, 80, "note"), Verdict(90, 100, "unsure")),
    *(Verdict(110, 120, "seizure"), Verdict(130, 140, "unsure")),
]


def test_each_alarm_gets_its_verdict_and_the_rest_are_the_reviewer_s_own():
    assert [(outcome.status, outcome.alarm) for outcome in outcomes(ALARMS, ROWS)] == [
        *(("confirmed", 0), ("rejected", 1), ("rejected", 2), ("unjudged", 3), ("unsure", 4)),
        *(("added", None), ("unsure", None)),
    ]
    assert ictal_spans(ALARMS, ROWS) == ((8, 18), (70, 72), (75, 80), (90, 100), (110, 120))


def test_a_false_verdict_that_only_touches_an_alarm_leaves_the_rest_of_it_standing():
    touching, early = [Verdict(33, 42, "false_alarm")], [Verdict(41, 45, "false_alarm")]
    assert [outcomes([(41, 84)], rows)[0].status for rows in (touching, early)] == ["unjudged", "rejected"]
    assert ictal_spans([(41, 84)], touching) == ((42, 84),)


SPANS = st.tuples(st.integers(0, 100), st.integers(1, 30)).map(lambda drawn: (drawn[0], sum(drawn)))


@given(st.lists(SPANS), st.lists(st.tuples(SPANS, st.sampled_from(KINDS))))
def test_no_alarm_and_no_seizure_of_the_reviewer_s_is_lost(spans, judged):
    alarms, rows = merged(spans), [Verdict(*span, kind) for span, kind in judged]
    found, ictal = outcomes(alarms, rows), ictal_spans(alarms, rows)
    assert [outcome.alarm for outcome in found if outcome.alarm is not None] == list(range(len(alarms)))
    for row in (row for row in rows if row.kind == "seizure"):
        assert row in [outcome.verdict for outcome in found]
        assert within(ictal, row.onset, row.end) == (row[:2],)


def test_the_tables_of_joined_files_are_read_as_one(tmp_path):
    files = [write(tmp_path / "a.edf", 1, 60), write(tmp_path / "b.edf", 2)]
    write_verdicts(verdicts_path(files[0]), [Verdict(50, 60, "seizure", "left arm", "JL")], files[0])
    write_verdicts(
        verdicts_path(files[1]), [Verdict(0, 5, "seizure", "left arm", "JL"), Verdict(9, 9, "note")], files[1]
    )
    assert verdicts_on(open_recording(files)) == [Verdict(50, 65, "seizure", "left arm", "JL"), Verdict(69, 69, "note")]
    assert verdicts_on(open_recording(np.eye(200, 2), rate=100)) == []
