from datetime import datetime

from rtdetect import StateEvent, StatusEvent
from rtdetect.base.alarms import Attention
from tests.records import as_record


def alarms(*story, until):
    attention, found = Attention(), []
    for second in range(until):
        for word in (word for at, word in story if at == second):
            is_status = word in ("lost", "connected")
            event = StatusEvent(second, word, "") if is_status else StateEvent(second, word, second, 0.0)
            found.append((second, attention.take(event)))
        found.append((second, attention.advance(second)))
    return [(second, alarm.reason) for second, alarm in found if alarm]


def test_a_seizure_a_loss_and_a_lasting_unknown_each_alarm_once():
    story = [(0, "unknown"), (4, "interictal"), (50, "ictal"), (60, "lost"), (60, "unknown"), (200, "connected")]
    story += [(204, "interictal"), (300, "unknown")]
    assert alarms(*story, until=500) == [(50, "seizure"), (60, "lost"), (330, "unknown")]


def test_a_stream_that_returns_with_no_usable_electrode_alarms_again():
    assert alarms((0, "lost"), (0, "unknown"), (100, "connected"), until=200) == [(0, "lost"), (130, "unknown")]


def test_the_clock_of_an_event_counts_from_the_start_and_is_null_without_one():
    event = StatusEvent(1.2499, "gap", "")
    assert as_record(event, "a", datetime(2024, 12, 31, 23, 59, 59))["clock"] == "2025-01-01T00:00:00.250"
    assert as_record(event, "a")["clock"] is None
    assert as_record(event, "a", datetime(1985, 1, 1))["clock"] is None
    assert as_record(event, "a", datetime.max)["clock"] is None
