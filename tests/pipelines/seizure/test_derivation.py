import pytest

from rtdetect import Detector, InputError, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.pipelines.seizure.derivation import derive
from tests.features.signals import eeg_like


@pytest.mark.parametrize(
    ("labels", "pairs"),
    [
        ("TP9 AF7 AF8 TP10", "AF7-TP9 AF8-TP10"),
        ("AF3 T7 Pz T8 AF4", "AF3-T7 AF4-T8"),
        ("Fp1 Fp2 C3 C4 P7 P8 O1 O2", "Fp1-P7 P7-O1 Fp2-P8 P8-O2 Fp1-C3 C3-O1 Fp2-C4 C4-O2"),
    ],
)
def test_a_headset_gets_pairs_along_the_chains_a_warning_and_a_verdict(labels, pairs):
    labels = labels.split()
    assert derive(labels, 6, 12).montage.present == tuple(pairs.split())
    warning, *events = Detector(load_model(), 256, labels).push(eeg_like(2000, len(labels)) / 3)
    assert "not validated" in warning.detail and [event.state for event in events] == ["unknown", "interictal"]


def test_a_cap_without_the_occipital_electrodes_needs_no_warning():
    derived = derive(TEN_TWENTY[:-2], 6, 12)
    assert len(derived.montage.present) == 14 and not derived.notes


@pytest.mark.parametrize("labels", [["Cz"], ["C3", "C4"], ["Fpz-Cz", "Pz-Oz"], ["ch1", "ch2", "ch3"]])
def test_too_little_is_refused_with_the_electrodes_needed(labels):
    with pytest.raises(InputError, match=" ".join(TEN_TWENTY)):
        derive(labels, 6, 12)
