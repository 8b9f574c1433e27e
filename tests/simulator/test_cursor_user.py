import numpy as np
import pytest
from scipy.signal import welch

from rtdetect import InputError, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.simulator.cursor_brain import Brain
from rtdetect.simulator.cursor_user import calibration, run_user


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


@pytest.mark.parametrize("setting", [{"strength": -1}, {"strength": np.nan}, {"duration": 0}, {"seed": -1}])
def test_bad_settings(tmp_path, setting):
    with pytest.raises(InputError, match=f"--{next(iter(setting))}"):
        run_user("unused", out=tmp_path / "user.edf", **setting)
