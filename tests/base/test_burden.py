import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import StateEvent
from rtdetect.base.alarms import Attention
from rtdetect.base.burden import BurdenWatch, burden_at


def statuses(seizures, until, step=100_000):
    """Each change of state is decided 3 s after its onset."""
    states = [
        StateEvent(t + 3, s, t, 1.0) for span in seizures for t, s in zip(span, ("ictal", "postictal"), strict=True)
    ]
    watch, events = BurdenWatch(), []
    for first in range(0, until, step):
        times = np.arange(first, min(first + step, until), 0.25) + 0.25
        events += watch.follow([e for e in states if first < e.time <= times[-1]], times)
    assert [event.time for event in events] == sorted(event.time for event in events)
    return [event for event in events if event.type == "status"]


@given(st.lists(st.tuples(st.integers(0, 9000), st.integers(0, 2000)), max_size=8), st.integers(0, 12_000))
def test_the_burden_is_the_share_of_ictal_seconds_in_the_last_hour(seizures, time):
    ictal = {second for onset, length in seizures for second in range(onset, onset + length)}
    expected = len(ictal & set(range(time - 3600, time))) / 3600
    assert burden_at([(onset, onset + length) for onset, length in seizures], [time]) == pytest.approx([expected])


@pytest.mark.parametrize("step", [7, 100_000])
@pytest.mark.parametrize(
    ("seizures", "times"),
    [
        ([(100, 690)], []),
        ([(100, 3000)], [700]),
        ([(100, 710), (1000, 1200)], [700, 1110]),
        ([(100, 1000), (1100, 1800)], [700, 1700]),
        ([(t, t + 50) for t in range(0, 9000, 300)], []),
        ([(t, t + 100) for t in range(0, 9000, 300)], [2120]),
        ([(t, t + 300) for t in (0, 400, 800, 6000, 6400, 6800)], [920, 6920]),
    ],
)
def test_a_long_seizure_and_a_heavy_hour_each_alarm_once_however_they_are_chunked(seizures, times, step):
    found = statuses(seizures, 9500, step)
    assert [event.time for event in found] == times
    assert [Attention().take(event).reason for event in found] == ["burden"] * len(times)
