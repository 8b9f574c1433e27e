from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect.engine.alarm_matching import compare, match

DURATION = 1500


def spans(edges):
    edges = sorted(edge / 20 for edge in edges)
    return list(zip(edges[::2], edges[1::2], strict=False))


SPANS = st.sets(st.integers(0, 20 * DURATION), max_size=10).map(spans)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(SPANS, SPANS)
def test_the_alarms_named_account_for_timescorings_counts(truth, alarms):
    matching, scored = match(truth, alarms, DURATION), compare(truth, alarms, DURATION)
    assert (len(matching.seizures), matching.caught, matching.false_alarms) == (scored.refTrue, scored.tp, scored.fp)


def test_close_seizures_count_as_one_and_a_long_one_as_several_with_one_delay():
    matching = match([(100, 110), (180, 200), (600, 1000)], [(40, 45), (104, 108), (605, 990), (1300, 1300)], DURATION)
    assert [(s.onset, s.end, s.alarms) for s in matching.seizures] == [
        (100, 200, (1,)),
        (600, 900, (2,)),
        (900, 1000, (2,)),
    ]
    assert matching.delays([44, 107, 609, 1300]) == (7, 9)
    assert (matching.seizures_of(0), matching.seizures_of(2), matching.false_alarms) == ([], [1, 2], 1)
