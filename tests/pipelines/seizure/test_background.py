"""The decision rule with a learnt background, on probabilities and slowing that the tests lay down."""

import numpy as np
import pytest
from scipy.special import expit, logit

from rtdetect.base.events import STATES
from rtdetect.pipelines.seizure.background import BackgroundRule
from rtdetect.pipelines.seizure.decision import EVIDENCE, STATE, Rule, StateMachine

RULE = Rule(smoothing=3.0, background=BackgroundRule())  # that of format 2, which also eases the threshold
USUAL, NORMAL = expit(BackgroundRule.usual), -np.log(7.0)


def machine():
    return StateMachine(RULE, 0.5, ("interictal", "ictal"), 0.25, 6)


def feed(own, seconds, p, slowing=NORMAL, usable=18):
    rows = round(4 * seconds)
    return own.update(np.tile([1 - p, p], (rows, 1)), np.full(rows, usable), np.broadcast_to(slowing, rows).copy())


def states(decisions):
    return [STATES[int(state)] for state in decisions[np.diff(decisions[:, STATE], prepend=-1) != 0, STATE]]


def first(decisions, state):
    return (np.flatnonzero(decisions[:, STATE] == STATES.index(state))[0] + 1) / 4


def shift(own):
    """What is taken off the log odds, read from how the evidence moves towards one window."""
    before, after = feed(own, 0.5, 0.3)[:, EVIDENCE]
    return logit(0.3) - logit(before + (after - before) / -np.expm1(-0.25 / RULE.smoothing))


def test_strong_evidence_alarms_at_once_and_weak_evidence_waits():
    delays = [first(feed(machine(), 19, p), "ictal") for p in (0.99, 0.7, 0.52)]
    assert delays == pytest.approx([-RULE.smoothing * np.log(1 - 0.5 / p) for p in (0.99, 0.7, 0.52)], abs=0.25)


def test_joining_in_mid_seizure_goes_from_unknown_to_ictal():
    assert states(feed(machine(), 10, 0.95)) == ["unknown", "ictal"]
    own = machine()
    assert states(np.vstack([feed(own, 1, 0.95), feed(own, 5, 0.01)])) == ["unknown", "interictal"]


def test_a_suspect_background_raises_the_bar_and_a_quiet_one_lowers_it():
    suspect, quiet = machine(), machine()
    feed(suspect, 900, 0.45), feed(quiet, 900, 0.005)
    assert shift(suspect) == pytest.approx(0.5 * (logit(0.45) - logit(USUAL)), abs=0.12)
    assert shift(quiet) == pytest.approx(-BackgroundRule.most_eased, abs=0.08)
    assert "ictal" not in states(feed(suspect, 15, 0.6)) and "ictal" in states(feed(machine(), 15, 0.6))
    assert first(feed(quiet, 15, 0.6), "ictal") < first(feed(machine(), 15, 0.6), "ictal") - 2


def test_neither_a_ten_minute_seizure_nor_its_build_up_nor_unjudged_time_is_learnt():
    own = machine()
    feed(own, 120, USUAL)
    before = shift(own)
    feed(own, 15, 0.45)
    assert states(feed(own, 600, 0.9)[20:]) == ["ictal"]
    feed(own, 300, 0.45, usable=2)
    assert shift(own) == pytest.approx(before, abs=0.02)


@pytest.mark.parametrize(("gap", "kept"), [(5, True), (3600, True), (4000, False)])
def test_the_background_survives_a_gap_of_an_hour(gap, kept):
    own = machine()
    feed(own, 600, 0.45)
    before = shift(own)
    own.resume(4 * gap)
    assert before > 0.5 and shift(own) == pytest.approx(before * kept, abs=0.01)


@pytest.mark.parametrize("slow_for", [0, 60, 300])
def test_postictal_ends_when_the_slowing_does(slow_for):
    own = machine()
    feed(own, 600, 0.05), feed(own, 30, 0.99)
    after = feed(own, 500, 0.05, NORMAL + 0.6 * (np.arange(2000) < 4 * slow_for))
    assert states(after) == ["ictal", "postictal", "interictal"]
    assert max(slow_for, 10) < first(after, "interictal") < slow_for + 20


def test_without_a_background_slowing_that_never_ends_is_taken_for_the_persons_own():
    own = machine()
    feed(own, 30, 0.99)
    assert 60 < first(feed(own, 600, 0.05, -np.log(3.5)), "interictal") < 240
