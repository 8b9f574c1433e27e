from collections import Counter

import numpy as np
import pytest

from rtdetect import InputError, StatusEvent, load_model
from rtdetect.app.cursor.display import arena
from rtdetect.app.cursor.protocol import TaskPlan
from rtdetect.app.cursor.summary import summarise
from rtdetect.app.cursor.task import TargetTask
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.cursor import score_cursor
from rtdetect.simulator.cursor_brain import Brain
from tests.app.cursor.rig import FOUR, Played, directions, model_of, session


def steer(task, velocity):
    """Run a task to its next pause with `velocity(direction asked)`. Returns the markers."""
    markers, tick = [], 0
    task.begin()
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
    reached = {result.cue: (result.reached, round(result.duration, 2)) for result in task.results}
    assert reached == {"right": ("right", 2.95), "left": ("right", 2.95), "down": ("down", 4.6), "up": (None, 5)}
    assert [summarise(task.trials, FOUR)[key] for key in ("hits", "misses", "timeouts", "hit_rate")] == [4, 4, 2, 0.5]


def test_the_timing_can_be_set():
    plan = TaskPlan(trials=5, trial_length=2.5, rest_length=6, seed=1)
    markers = steer(TargetTask(plan, calibrate=True), lambda asked: (0, 0))
    lengths = np.diff([marker.onset for marker in markers[1:]])
    assert lengths[::2] == pytest.approx(2.5) and lengths[1::2].min() >= 6 and lengths[1::2].max() < 6.6


def test_there_is_feedback_from_the_first_trial():
    played = Played(TaskPlan(trials=5, targets=4, seed=2))
    first = [
        state for state in played.states if state["phase"] == "calibration" and state["cue"] and state["trial"] == 1
    ]
    assert first[-1]["feedback"] and first[-1]["cursor"][0] * (1 if first[-1]["cue"] == "right" else -1) > 0.5
    assert played.models[0].meta["scores"]["trials"] == 10 and played.summary["decoding"]["trials"] == 14
    assert played.summary["accuracy"] == played.summary["hit_rate"] == 1 and played.summary["advice"] is None
    assert all(part in played.states[-1]["message"] for part in ("accuracy 100.0 %", "4 of 4 targets hit"))
    assert score_cursor(session(5, 45.0), played.decoder.personal()).accuracy == 1


@pytest.mark.parametrize("decoder", ["imagery", "csp"])
def test_from_calibration_to_targets_in_four_directions(decoder):
    played = Played(TaskPlan(FOUR, trials=5, targets=12, seed=2), decoder=decoder)
    assert played.models[0].classes == FOUR and played.summary["hit_rate"] >= 0.9
    times = played.witness.times
    assert np.diff(times).min() > 0 and len(times) == pytest.approx(20 * times[-1], abs=2)
    assert np.any(played.witness.velocity[: 20 * 150]) == (decoder == "imagery")
    assert 12 <= len(directions(played.witness.events)) < 120


class Contrary(Brain):
    """Imagines the other hand."""

    def intend(self, direction):
        super().intend({"left": "right", "right": "left"}.get(direction))


def test_it_goes_on_learning_from_the_targets_unless_told_not_to():
    plan, model = TaskPlan(targets=30, time_limit=6, seed=3), load_model("imagery")
    outcomes = [result.outcome for result in Played(plan, model, Contrary(1.0, 1)).task.results]
    assert outcomes[0] == "miss" and outcomes[-10:].count("hit") >= 9
    assert Played(TaskPlan(targets=12, seed=3), model, Contrary(1.0, 1), learn=False).summary["hits"] == 0


def test_knowing_the_targets_does_not_lift_a_user_above_chance():
    played = Played(TaskPlan(targets=60, time_limit=6, seed=3), load_model("imagery"), Brain(0.0, 1))
    summary = played.summary
    assert summary["timeouts"] < 45 and summary["p_value"] > 0.05 and 0.3 < summary["accuracy"] < 0.65
    assert "no better than chance" in summary["advice"] and summary["advice"] in played.states[-1]["message"]


def test_the_epoch_decoder_steers_once_a_target():
    played = Played(TaskPlan(targets=10, seed=4), model_of("epochs"), Brain(1.5, 1))
    onsets = [marker.onset for marker in played.witness.markers if marker.text.startswith("target")]
    assert [event.cue for event in played.witness.events] == onsets
    assert [result.reached for result in played.task.results] == directions(played.witness.events)
    assert played.summary["hits"] >= 8


@pytest.mark.parametrize("decoder", ["imagery", "csp"])
@pytest.mark.parametrize("told", [True, False])
def test_a_target_that_the_stream_broke_off_is_given_again(decoder, told):
    def spoil(chunk):
        if chunk.start == 10 * 256:
            return [StatusEvent(10.0, "lost", "")] * told
        return [] if 10 * 256 < chunk.start < 40 * 256 else [chunk]

    played = Played(TaskPlan(targets=4, seed=5), model_of(decoder), spoil=spoil)
    assert [result.outcome for result in played.task.results] == ["hit"] * 4
    assert sum(marker.text.startswith("target") for marker in played.witness.markers) == 5
    assert decoder == "csp" or played.summary["decoding"]["trials"] == 4


def test_the_run_waits_for_a_key_and_can_be_paused():
    presses = {1.0: " ", 20.0: " ", 27.0: "p", 60.0: " "}  # the first comes before the signal has been checked
    played = Played(TaskPlan(trials=5, targets=0, seed=1), keys=lambda task, time: presses.get(time, ""))
    ready, rest, cue, after, paused, resumed, *others = played.witness.markers
    assert (ready.text, paused.text) == ("ready", "paused") and "Press space" in played.states[20]["message"]
    assert rest.onset == pytest.approx(20, abs=0.3) and resumed.onset == pytest.approx(60, abs=0.3)
    assert after.onset - cue.onset == pytest.approx(4) and played.states[4 * 40]["phase"] == "paused"
    assert sum(marker.text in ("left", "right") for marker in others) == 9 and played.summary["targets"] == 0


def test_a_paused_target_comes_again_and_q_stops():
    presses = {3.0: "\n", 11.0: " ", 20.0: " "}
    played = Played(
        TaskPlan(targets=50, seed=1),
        load_model("imagery"),
        keys=lambda task, time: "Q" if task.results else presses.get(time, ""),
    )
    texts = [marker.text.split()[0] for marker in played.witness.markers]
    assert (
        played.summary["targets"] == played.summary["decoding"]["trials"] == 1 and "too few" in played.summary["advice"]
    )
    assert texts == ["ready", "rest", "target", "paused", "rest", "target", "hit", "rest"]


def test_the_signal_check_names_what_is_wrong_with_each_electrode():
    def spoil(chunk):
        samples, times = chunk.samples + 4000, (chunk.start + np.arange(len(chunk.samples))) / 256
        samples[:, TEN_TWENTY.index("C3")] = 17.0
        samples[:, TEN_TWENTY.index("P4")] = np.nan
        samples[:, TEN_TWENTY.index("F4")] += np.random.default_rng(chunk.start).normal(0, 200, len(times))
        samples[:, TEN_TWENTY.index("Pz")] += 80 * np.sin(2 * np.pi * 60 * times)
        return [chunk._replace(samples=samples)]

    plan, model = TaskPlan(targets=0), load_model("imagery")
    assert Played(plan, model).problems == {}
    played = Played(plan, model, spoil=spoil)
    assert played.problems == {"C3": "flat", "P4": "no signal", "F4": "noisy", "Pz": "mains hum"}
    assert any("C3 (flat)" in state["message"] for state in played.states)


@pytest.mark.parametrize("decoder", ["imagery", "csp"])
def test_a_calibration_without_signal_fails(decoder):
    with pytest.raises(InputError, match="no usable signal"):
        Played(TaskPlan(trials=5), spoil=lambda chunk: [chunk._replace(samples=0 * chunk.samples)], decoder=decoder)


def test_the_arena_shows_the_target_and_the_cursor():
    state = {
        **TargetTask(TaskPlan(), calibrate=False).state(),
        "phase": "task",
        "target": "right",
        "cursor": [1.0, 1.0],
        "hits": 3,
    }
    heading, top, *rows, bottom, _ = arena(state).plain.split("\n")
    assert "hits 3" in heading and set(top + bottom) == {"-"}
    assert rows[0].endswith("O#") and {(row[0], row[-1]) for row in rows} == {("|", "#")}
    assert "<<<" in arena({**state, "phase": "calibration", "cue": "left", "cursor": [0, 0]}).plain
