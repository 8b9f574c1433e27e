import numpy as np
import pytest

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.montage import LONGITUDINAL, bipolar

VOLTS = dict(zip([*TEN_TWENTY, "A1", "LE"], np.random.default_rng(0).normal(size=21), strict=True))
TRUE = np.array([VOLTS[a] - VOLTS[b] for a, b in (pair.split("-") for pair in LONGITUDINAL)])


@pytest.mark.parametrize(
    "labels",
    [
        LONGITUDINAL,
        ["-".join(reversed(pair.split("-"))) for pair in reversed(LONGITUDINAL)],
        [f"{site}-LE" for site in TEN_TWENTY],
        [f"{site}-Cz" for site in TEN_TWENTY if site != "Cz"],
        [f"{a}-{b}" for a, b in zip(TEN_TWENTY, TEN_TWENTY[1:], strict=False)],  # noqa: RUF007
    ],
)
def test_any_connected_montage_gives_the_same_pairs(labels):
    measured = [VOLTS[a] - VOLTS[b] for a, b in (label.split("-") for label in labels)]
    np.testing.assert_allclose(bipolar(labels).weights @ measured, TRUE)


def test_the_first_of_two_columns_wins_and_other_references_do_not_mix():
    montage = bipolar(["ECG", "T7-P7", "P7-T7", "T3-T5", "Fz-A1", "Cz-A2", "Pz-A2"])
    assert montage.present == ("T7-P7", "Cz-Pz")
    assert np.flatnonzero(montage.weights.any(axis=0)).tolist() == [1, 5, 6]
