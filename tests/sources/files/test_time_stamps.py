import numpy as np
import pytest

from rtdetect.sources.files.time_stamps import from_stamps

UNIX = 1.6e9


@pytest.mark.parametrize("rate", [100, 128, 173.61, 250, 256, 500, 512, 600, 800, 1000, 1024, 2048])
@pytest.mark.parametrize("digits", [2, 3, 6])
def test_rounded_stamps_give_the_rate_and_no_gap(rate, digits):
    count = int(60 * rate)
    assert from_stamps(np.round(np.arange(count) / rate, digits)) == (rate, [(0, 0, count)], ())


@pytest.mark.parametrize("packet", [1, 12, 36])
@pytest.mark.parametrize("spread_within", [False, True])
def test_stamps_taken_by_the_packet(packet, spread_within):
    rows = np.arange(7200)
    arrival = (rows // packet * packet) / 256.1 + np.random.default_rng(0).exponential(0.006, 7200)[rows // packet]
    stamps = UNIX + arrival + spread_within * (rows % packet) / 256
    assert from_stamps(np.round(stamps, 3)) == (256, [(0, 0, 7200)], ())
    stamps[3600:] += 5
    rate, runs, _ = from_stamps(stamps)
    assert (rate, len(runs), runs[1].row) == (256, 2, 3600)
    assert runs[1].start == pytest.approx(3600 + 5 * 256, abs=2)


def test_a_stall_that_is_made_up_for_is_no_gap():
    stamps = UNIX + np.arange(5000) / 250
    stamps[2000:2250] = stamps[2250]
    assert from_stamps(stamps) == (250, [(0, 0, 5000)], ())


def test_single_dropped_samples_are_found():
    kept = np.delete(np.arange(5000), [100, 103, 2000, 2001])
    rate, runs, _ = from_stamps(np.round(kept / 256, 3))
    assert (rate, [run.start for run in runs]) == (256, [0, 101, 104, 2002])


def test_a_clock_that_is_set_back():
    rate, runs, warnings = from_stamps(np.r_[np.arange(3000), np.arange(2000)] / 200)
    assert (rate, runs) == (200, [(0, 0, 5000)]) and "jump back" in warnings[0]


def test_missing_stamps_and_a_rate_that_disagrees():
    stamps = np.arange(1000) / 128
    stamps[[0, 5, 6, 999]] = np.nan
    assert from_stamps(stamps) == (128, [(0, 0, 1000)], ())
    assert from_stamps(stamps, 256).warnings == ("its time stamps advance at 128 Hz, but it is read at 256 Hz",)
