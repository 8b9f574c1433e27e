import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect.base.electrodes import TEN_TWENTY, electrode_name, is_auxiliary, parse_label


@pytest.mark.parametrize(
    ("label", "derivation"),
    [
        *((label, ("Fp1", "REF")) for label in ("Fp1", "EEG FP1-REF", "Fp1.", "EEG.Fp1", "fp1 (uV)", "3: Fp1")),
        *((label, ("Fp1", "REF")) for label in ("RAW_Fp1", "Fp1 EEG", "EEG Fp1 - Ref", "EEGFp1_Ref", "\ufeffFp1")),
        ("Fp1-LE", ("Fp1", "LE")),
        ("Fp1-Avg", ("Fp1", "AVG")),
        ("F7-CS2", ("F7", "CS2")),
        *(
            (label, ("T7", "REF"))
            for label in ("T7/T3", "EEG T3/T7-Ref", "T3 (T7)", "T7_102", "T7-12", "T7.1", "T7 #14")
        ),
        *((label, ("Fp2", "REF")) for label in ("Fp2_02", "Fp2-02")),
        ("T3/T7-T5/P7", ("T7", "P7")),
        ("P3-01", ("P3", "O1")),
        ("C3M2", ("C3", "M2")),
        ("Cz..", ("Cz", "REF")),
        ("01", ("O1", "REF")),
        ("FT10", ("FT10", "REF")),
        *((label, ("T8", "P8")) for label in ("T8-P8", "T8-P8-0", "T4-T6", "EEG T4-EEG T6", "T8 P8", "T4T6", "T8:P8")),
    ],
)
def test_spellings(label, derivation):
    assert parse_label(label) == derivation
    assert not is_auxiliary(label)


@pytest.mark.parametrize(
    "label",
    ["ECG", "EKG1-CHIN", "EEG EKG1-REF", "VEOGu", "Status", "Accel Channel 0", "-", ".", "--0", "", "F3_quality"],
)
def test_what_is_not_eeg(label):
    assert parse_label(label) is None and is_auxiliary(label)


@pytest.mark.parametrize("label", ["ch1", "EXG Channel 0", "LHip3", "EEG 001", "C33"])
def test_what_may_be_eeg_but_names_no_site(label):
    assert parse_label(label) is None and not is_auxiliary(label)


def test_every_site_of_the_10_5_system_keeps_its_name():
    import mne

    off_grid = {"A1", "A2", "M1", "M2", "T3", "T4", "T5", "T6"}
    sites = set(mne.channels.read_custom_montage(_montage_file()).ch_names) - off_grid
    assert len(sites) > 300 and set(TEN_TWENTY) < sites
    assert {site for site in sites if electrode_name(site.upper()) != site} == set()


def _montage_file():
    from importlib import resources

    return next(
        file for file in (resources.files("mne.channels") / "data/montages").iterdir() if "1005.elc" in file.name
    )


@settings(max_examples=200)
@given(st.text("EGFPTOCZfpz0137 -._:()é", max_size=12))
def test_any_label_gives_a_known_site_or_none(label):
    derivation = parse_label(label)
    assert derivation == parse_label(f" {label.lower()} ")
    assert derivation is None or electrode_name(derivation.electrode) == derivation.electrode
