import numpy as np
import pytest

from rtdetect.outputs.report.excerpt import mains_in, without_hum
from tests.outputs.report.pages import Page
from tests.outputs.report.test_recording import looped, report, seizure
from tests.outputs.view.signals import noise, sine


@pytest.mark.parametrize("rate", [128, 173.61, 256])
@pytest.mark.parametrize("mains", [50, 60])
def test_hum_is_found_and_removed_and_the_eeg_stays(rate, mains):
    eeg = np.cumsum(noise(20, 3, rate), axis=0) / 10 + sine(9, 20, rate=rate)[:, None]
    eeg[round(8 * rate) : round(9 * rate), 1] = np.nan
    assert mains_in(eeg, rate) is None
    hummed = eeg + sine(mains + 0.05, 20, 100, rate)[:, None] * [1, 0.3, 0]
    assert mains_in(hummed, rate) == mains
    clean = without_hum(hummed, mains, rate)
    assert (np.isnan(clean) == np.isnan(eeg)).all()
    assert np.nanpercentile(np.abs(clean - eeg), 90) < 1


def test_the_report_says_so_only_when_there_was_hum(tmp_path):
    hum = sine(50, 10, 100)[:, None] * np.linspace(0, 3, 19)
    for name, samples in (("clean", noise(10)), ("hum", noise(10) + hum)):
        report(tmp_path / name, looped(samples, 60), seizure(20, 30))
    clean, hummed = Page(tmp_path / "clean"), Page(tmp_path / "hum")
    assert ("hum at 50 Hz was filtered out" in hummed.text, "Mains hum" in clean.text) == (True, False)
    assert (tmp_path / "hum").stat().st_size == pytest.approx((tmp_path / "clean").stat().st_size, rel=0.03)
