from collections import Counter

import numpy as np
import pytest

from rtdetect import StatusEvent
from rtdetect.app.cursor.display import arena
from rtdetect.app.cursor.task import TargetTask, TaskPlan
from tests.app.cursor.rig import FOUR, directions, model_of, play


def steer(task, velocity):
    """Run a task to its next pause with `velocity(direction asked)`. Returns the markers."""
    markers, tick = [], 0
    while task.phase not in ("training", "done"):
        tick += 1
        markers += task.advance(tick / 20, velocity(task.asked))
    return markers


def test_the_calibration_is_balanced_and_rests_between_cues():
    markers = steer(TargetTask(TaskPlan(FOUR, trials=5, seed=1), calibrate=True), lambda asked: (1, 0))
    assert Counter(marker.text for marker in markers) == {**dict.fromkeys(FOUR, 5), "rest": 21, "training": 1}
    for cue, rest, following in zip(markers[1::2], markers[2::2], markers[3::2], strict=False):
        assert rest.onset - cue.onset == pytest.approx(cue.duration) and following.onset - rest.onset >= 3


def test_hits_wrong_walls_and_timeouts():
    task = TargetTask(TaskPlan(FOUR, targets=8, time_limit=5, seed=1), calibrate=False)
    steer(task, lambda asked: {"up": (0, 0), "down": (0, -0.5)}.get(asked, (1, 0)))
    reached = {result.target: (result.reached, round(result.seconds, 2)) for result in task.results}
    assert reached == {"right": ("right", 2.95), "left": ("right", 2.95), "down": ("down", 4.6), "up": (None, 5)}
    assert [task.summary()[key] for key in ("hits", "misses", "timeouts", "hit_rate")] == [4, 4, 2, 0.5]


def test_from_calibration_to_targets_in_four_directions():
    task, witness, model = play(TaskPlan(FOUR, trials=5, targets=20, seed=2))
    assert model.classes == FOUR and task.summary()["hit_rate"] >= 0.9
    assert np.diff(witness.times).min() > 0 and len(witness.times) == pytest.approx(20 * witness.times[-1], abs=2)
    assert not witness.velocity[: 20 * 150].any()
    assert 20 <= len(directions(witness.events)) < 60


def test_at_zero_strength_a_good_decoder_is_at_chance():
    summary = play(TaskPlan(targets=60, seed=3), model_of("imagery"), strength=0.0)[0].summary()
    assert summary["timeouts"] < 20 and 0.3 < summary["hits"] / (60 - summary["timeouts"]) < 0.7


def test_the_epoch_decoder_steers_once_a_target():
    task, witness, _ = play(TaskPlan(targets=10, seed=4), model_of("epochs"), strength=1.5)
    onsets = [marker.onset for marker in witness.markers if marker.text.startswith("target")]
    assert [event.cue for event in witness.events] == onsets
    assert [result.reached for result in task.results] == directions(witness.events)
    assert task.summary()["hits"] >= 8


def test_a_target_that_the_stream_broke_off_is_given_again():
    def spoil(chunk):
        if chunk.start == 7 * 256:
            return [StatusEvent(7.0, "lost", "")]
        return [] if 7 * 256 < chunk.start < 40 * 256 else [chunk]

    task, witness, _ = play(TaskPlan(targets=4, seed=5), model_of("imagery"), spoil=spoil)
    assert [result.outcome for result in task.results] == ["hit"] * 4
    assert sum(marker.text.startswith("target") for marker in witness.markers) == 5


def test_the_arena_shows_the_target_and_the_cursor():
    state = {**TargetTask(TaskPlan(), calibrate=False).state(), "target": "right", "cursor": [1.0, 1.0], "hits": 3}
    heading, top, *rows, bottom, _ = arena(state).plain.split("\n")
    assert "hits 3" in heading and set(top + bottom) == {"-"}
    assert rows[0].endswith("O#") and {(row[0], row[-1]) for row in rows} == {("|", "#")}
    assert "<<<" in arena({**state, "phase": "calibration", "cue": "left", "cursor": [0, 0]}).plain
