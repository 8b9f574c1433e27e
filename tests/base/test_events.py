import json
from datetime import UTC, datetime, timedelta

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rtdetect.base.events import CursorEvent, StateEvent, StatusEvent, as_json

TIMES = st.integers(0, 10**10).map(lambda count: count / 2048)
NUMBERS = st.floats() | st.floats(-1, 1).map(np.float64) | st.integers(0, 9)
NAMES = st.lists(st.text(), max_size=3).map(tuple)
EVENTS = (
    st.builds(StateEvent, TIMES, st.text(), NUMBERS, NUMBERS, NAMES)
    | st.builds(CursorEvent, TIMES, st.text(), NUMBERS, st.none() | NUMBERS)
    | st.builds(StatusEvent, TIMES, st.text(), st.text(), NAMES)
)
STARTS = st.none() | st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1), timezones=st.sampled_from([None, UTC]))


@settings(max_examples=300)
@given(EVENTS, st.text(), STARTS)
@example(StatusEvent(0.03125, "gap", '"\\\0\udc80'), "é", datetime(2024, 12, 31, 23, 59, 59, 999_300))
def test_the_line_is_the_one_that_the_json_module_writes(event, source, start):
    fields = {
        name: round(float(v), 4) if isinstance(v, float) else v for name, v in vars(event).items() if v is not None
    }
    line = as_json(event, source, start)
    clock = json.loads(line)["clock"]
    assert line == json.dumps({"type": event.type, "source": source, **fields, "clock": clock})
    if start is None:
        assert clock is None
    else:
        moment = datetime.fromisoformat(clock)
        assert clock == moment.isoformat(timespec="milliseconds")
        assert abs(moment - start - timedelta(seconds=event.time)) <= timedelta(microseconds=501)
