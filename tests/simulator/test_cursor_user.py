import numpy as np
import pytest
from scipy.signal import welch

from rtdetect import InputError, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.simulator.cursor_brain import Brain
from rtdetect.simulator.cursor_replay import ReplayedBrain
from rtdetect.simulator.cursor_user import calibration, run_user
from rtdetect.training.cursor.trials import gather
from tests.app.cursor.rig import changed, cues, held


def imagining(direction, strength=1.0):
    brain = Brain(strength, 0)
    brain.intend(direction)
    return brain.samples(30 * 256)


def mu(samples):
    frequencies, density = welch(samples[:, [TEN_TWENTY.index(name) for name in ("C3", "Cz", "C4")]], 256, axis=0)
    return density[(frequencies >= 10) & (frequencies <= 13)].sum(axis=0)


@pytest.mark.parametrize(
    ("direction", "faded"), [("left", [0, 0, 1]), ("right", [1, 0, 0]), ("up", [1, 0, 1]), ("down", [0, 1, 0])]
)
def test_the_rhythm_fades_over_the_limbs_cortex(direction, faded):
    assert (mu(imagining(direction)) / mu(imagining(None)) < 0.5).tolist() == faded


def test_at_zero_strength_the_cue_leaves_no_trace():
    np.testing.assert_array_equal(imagining("left", 0.0), imagining(None))


def test_a_calibration_file(tmp_path):
    run_user("unused", duration=31, seed=3, out=tmp_path / "user.edf")
    written, made = open_recording(tmp_path / "user.edf"), calibration(31, seed=3)
    assert written.annotations == made.annotations and len(made.annotations) == 8
    np.testing.assert_allclose(written.read(10.1, 20), made.read(10.1, 20), atol=0.3)


def numbered_trials():
    """Every sample of a trial holds the trial's number, negative for left. Rest is zero."""
    recording, samples = calibration(91), np.zeros((91 * 256, 19))
    for number, cue in enumerate(cues(recording), 1):
        samples[round(cue.onset * 256) :][: 4 * 256] = number if cue.text == "right" else -number
    return held(samples, recording.annotations)


def test_recorded_trials_answer_each_request_in_turn_and_repeats_are_told(capsys):
    recording = numbered_trials()
    brain, played = ReplayedBrain(gather([recording], {}, None)), []
    for _ in range(3):
        brain.intend("left")
        effort = brain.samples(6 * 256)[:, 0]
        brain.intend(None)
        rest = brain.samples(5 * 256)[:, 0]
        played += [effort[256], effort[-1]]
        assert not rest[26:].any() and np.abs(np.diff([0, *effort, *rest])).max() < 0.5
    assert played == [-number for number, cue in enumerate(cues(recording), 1) if cue.text == "left"]
    assert brain.count == 33 * 256 and not capsys.readouterr().err
    brain.intend("left")
    assert "left trials now repeat" in capsys.readouterr().err


def test_recordings_that_cannot_be_played_together():
    with pytest.raises(InputError, match="another rate or other channels"):
        ReplayedBrain(gather([numbered_trials(), changed(numbered_trials(), labels=TEN_TWENTY[::-1])], {}, None))


@pytest.mark.parametrize("setting", [{"strength": -1}, {"strength": np.nan}, {"duration": 0}, {"seed": -1}])
def test_bad_settings(tmp_path, setting):
    with pytest.raises(InputError, match=f"--{next(iter(setting))}"):
        run_user("unused", out=tmp_path / "user.edf", **setting)
