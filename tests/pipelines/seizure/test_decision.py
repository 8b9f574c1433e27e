import numpy as np

from rtdetect.base.events import STATES
from rtdetect.pipelines.seizure.decision import EVIDENCE, STATE, Rule, StateMachine

CLASSES = ("interictal", "preictal", "ictal", "postictal")
CALM, WARNING, FIT, SLOW = np.eye(4)
RULE = Rule(smoothing=2.0, recent=2.0, release=0.5, postictal_most=100.0, background=None)


def decide(*stretches):
    """Each stretch is (seconds, probabilities), and None is signal with no usable channel."""
    rows = [p for seconds, p in stretches for _ in range(round(4 * seconds))]
    usable = np.array([0 if p is None else 18 for p in rows])
    decisions = StateMachine(RULE, 0.6, CLASSES, 0.25, 6).update(
        np.array([CALM if p is None else p for p in rows]), usable, np.zeros(len(rows))
    )
    changes = np.flatnonzero(np.diff(decisions[:, STATE], prepend=-1))
    return [(STATES[int(decisions[i, STATE])], (i + 1) / 4) for i in changes], decisions[:, EVIDENCE]


def names(*stretches):
    return [state for state, _ in decide(*stretches)[0]]


def test_times_follow_from_the_rule():
    changes, evidence = decide((5, CALM), (20, FIT), (30, CALM))
    np.testing.assert_allclose(evidence[20:100], 1 - np.exp(-np.arange(1, 81) / 8))
    # Up: 2 ln 2.5 = 1.83 s. Down: 2 ln(1 / 0.3) = 2.41 s, then the hold.
    assert changes[:3] == [("interictal", 0.25), ("ictal", 7), ("postictal", 30.25)]
    assert changes[3][0] == "interictal" and changes[3][1] >= 40.25


def test_a_blip_raises_nothing_and_a_dip_ends_nothing():
    assert names((5, CALM), (1.5, FIT), (10, CALM)) == ["interictal"]
    assert names((10, FIT), (3, CALM), (10, FIT), (60, 0.4 * FIT + 0.6 * CALM)) == ["interictal", "ictal"]


def test_postictal_needs_a_seizure_and_is_bounded():
    assert names((60, SLOW)) == ["interictal"]
    changes, _ = decide((10, FIT), (200, SLOW))
    assert [state for state, _ in changes[2:]] == ["postictal", "interictal"] and changes[3][1] - changes[2][1] == 100


def test_a_seizure_resumes_after_a_moment_without_signal_but_not_after_long():
    assert names((10, FIT), (4, None), (1, FIT)) == ["interictal", "ictal", "unknown", "ictal"]
    assert names((10, FIT), (200, None), (1, CALM)) == ["interictal", "ictal", "unknown", "interictal"]
    assert np.isnan(decide((1, None))[1]).all()


def test_preictal_comes_and_goes_slowly():
    assert names((5, WARNING), (20, CALM)) == ["interictal"]
    assert names((40, WARNING), (3, CALM), (9, WARNING), (40, CALM)) == ["interictal", "preictal", "interictal"]
