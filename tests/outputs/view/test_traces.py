from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.signal import Chunk
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.outputs.view.montages import layout_of
from rtdetect.outputs.view.traces import TraceFilter
from tests.outputs.view.signals import noise, sine


def filtered(samples, labels=("x",), rate=256):
    return TraceFilter(rate, layout_of(labels).montage).push(Chunk(0, samples.reshape(len(samples), -1))).samples


@pytest.mark.parametrize("labels", [TEN_TWENTY, LONGITUDINAL[::-1], [f"EEG {e.upper()}-REF" for e in TEN_TWENTY]])
def test_any_full_cap_is_shown_as_five_clinical_chains(labels):
    layout = layout_of([*labels, "ECG"])
    assert layout.montage.names[:5] == ("Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp2-F8")
    assert layout.chains == (0,) * 4 + (1,) * 4 + (2,) * 4 + (3,) * 4 + (4,) * 2


def test_missing_pairs_are_owned_up_to():
    assert layout_of(TEN_TWENTY[:-2]).title == "Longitudinal bipolar, 14 of 18 pairs"


def test_what_makes_few_pairs_is_shown_as_recorded():
    sparse = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
    assert layout_of([*sparse, "Accel X"]).montage.names == sparse
    assert layout_of(["T7-P7", "T7-T8"]).montage.names == ("T7-P7", "T7-T8"), "a model may run on these two"
    assert layout_of(["", ""]).montage.names == ("#1", "#2")
    assert layout_of([f"ch{i}" for i in range(300)]).title == "As recorded, first 32 of 300 channels"


def test_named_channels_are_found_by_pair_or_by_electrode():
    layout = layout_of(TEN_TWENTY)
    assert layout.rows_of(["F8-T8", "T5-T3", "nothing"]) == [5, 2]
    assert layout.rows_of(["EEG T3-REF"]) == [1, 2]
    assert layout_of(["a", "b"]).rows_of(["b"]) == [1]


@pytest.mark.parametrize("rate", [100, 173.61, 256, 500, 2048, 20000])
def test_alpha_keeps_its_size_and_dc_leaves_no_transient(rate):
    trace = filtered(sine(10, 4, rate=rate) + 4000, rate=rate)
    assert len(trace) < 4 * 500
    assert np.abs(trace).max() < 54
    assert trace[len(trace) // 2 :].std() == pytest.approx(50 / np.sqrt(2), rel=0.02)


@pytest.mark.parametrize("hertz", [0.5, 70])
def test_the_stated_corners_are_3_db_down(hertz):
    assert filtered(sine(hertz, 20))[2560:].std() == pytest.approx(25, rel=0.01)


def test_nan_blanks_only_its_own_traces_and_only_while_it_lasts():
    samples = noise(3)
    samples[100:200, TEN_TWENTY.index("T7")] = np.nan
    samples[300, TEN_TWENTY.index("Fz")] = np.inf
    expected = np.zeros((768, 18), bool)
    expected[100:200, 1:3] = expected[300, 16] = True
    assert (np.isnan(filtered(samples, TEN_TWENTY)) == expected).all()


@given(
    st.sets(st.integers(1, 999), max_size=12), st.sets(st.integers(0, 999), max_size=8), st.sampled_from([256, 1000])
)
def test_chunking_changes_nothing(cuts, holes, rate):
    samples = noise(1, 2, rate=1000) + 300
    samples[list(holes), 0] = np.nan
    traces = TraceFilter(rate, layout_of("ab").montage)
    parts = [traces.push(Chunk(first, samples[first:last])) for first, last in pairwise([0, *sorted(cuts), 1000])]
    assert all(a.start + len(a.samples) == b.start for a, b in pairwise(parts))
    np.testing.assert_allclose(np.vstack([part.samples for part in parts]), filtered(samples, "ab", rate), atol=1e-9)
