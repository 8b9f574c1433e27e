import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect.sources.lsl.clocks import Clocks, signal_stamp
from rtdetect.sources.lsl.timeline import Timeline
from tests.sources.lsl.stamping import Played, bursts, deduced

RATE = 256
UNIX = 1.8e9
sizes = st.lists(st.integers(4, 200), min_size=1, max_size=6)
seeds = st.integers(0, 10_000)
origins = st.sampled_from([0.0, 5000.0, UNIX])


@given(sizes, origins, st.sampled_from([1, 10, 1000]), st.sampled_from([173.61, 256, 500]), seeds)
def test_clean_stamps_keep_every_gap_and_marker_on_its_sample(sizes, origin, speed, rate, seed):
    rng = np.random.default_rng(seed)
    kept = np.ones(12_000, bool)
    for start in (300, 2500, 2800, 8000):
        kept[start + rng.integers(50) :][: rng.choice([1, 2, 13, 64, 700])] = False
    parts = [part[kept[part]] for part in bursts(len(kept), sizes)]
    marked = rng.choice(np.flatnonzero(kept), 20)
    played = Played(
        rate,
        [(part, origin + part / rate, part[-1] / rate / speed) for part in parts if len(part)],
        [(origin + index / rate, str(index)) for index in marked],
    )
    assert played.exact
    assert len(played.true) == kept.sum()
    assert played.marks == pytest.approx({str(index): index for index in marked}, abs=1e-6)


@given(sizes, origins, st.sampled_from([0.002, 0.02, 0.08]), st.sampled_from(["late", "both"]), st.booleans(), seeds)
def test_jitter_makes_no_gaps(sizes, origin, jitter, kind, each_sample, seed):
    rng = np.random.default_rng(seed)
    draw = (lambda n: rng.exponential(jitter, n)) if kind == "late" else (lambda n: rng.normal(0, jitter, n))
    arrivals = [
        (part, origin + part / RATE + draw(len(part) if each_sample else 1), part[-1] / RATE + rng.uniform(0, jitter))
        for part in bursts(40 * RATE, sizes)
    ]
    played = Played(RATE, arrivals)
    assert played.exact
    assert not played.news


@given(sizes, st.sampled_from([0.98, 0.997, 1.5, 8, 500]), seeds)
def test_a_sender_that_sleeps_between_pushes_and_lets_lsl_stamp_makes_no_gaps(sizes, speed, seed):
    rng, now, arrivals = np.random.default_rng(seed), 100.0, []
    for part in bursts(40 * RATE, sizes):
        hiccup = rng.uniform(0, 0.2) if rng.random() < 0.01 else 0.0
        now += len(part) / RATE / speed + rng.exponential(1e-4) + hiccup
        arrivals.append((part, deduced(now, part, RATE), now))
    assert Played(RATE, arrivals).exact


@pytest.mark.parametrize("seconds", [1, 2, 10, 30])
def test_huge_chunks_pushed_at_once_are_counted_in_silence(seconds):
    parts = bursts(120 * RATE, [seconds * RATE])
    played = Played(RATE, [(part, deduced(50 + n / 100, part, RATE), n / 100) for n, part in enumerate(parts)])
    assert played.exact
    assert not played.news


def stamped_on_push(parts, time_of):
    rng = np.random.default_rng(0)
    times = [time_of(part[-1] / RATE) + rng.exponential(5e-4) for part in parts]
    return [(part, deduced(time, part, RATE), time) for part, time in zip(parts, times, strict=True)]


@pytest.mark.parametrize("stall", [0.1, 0.6, 3, 25])
def test_a_late_burst_that_catches_up_is_no_gap(stall):
    arrivals = stamped_on_push(bursts(60 * RATE, [8]), lambda t: 20 + stall if 20 < t < 20 + stall else t)
    assert Played(RATE, arrivals).exact


@pytest.mark.parametrize("missing", [0.125, 1, 6])
def test_samples_dropped_by_a_sender_with_a_real_clock_leave_later_times_right(missing):
    parts = [part for part in bursts(40 * RATE, [8]) if not 20 <= part[0] / RATE < 20 + missing]
    played = Played(RATE, stamped_on_push(parts, lambda t: t))
    assert played.exact
    assert played.longest_hold < 0.6


@pytest.mark.parametrize("step", [-UNIX, -100, -2, 500, UNIX])
def test_a_clock_that_jumps_is_reported_and_counting_goes_on(step):
    arrivals = [(p, 1e4 + p / RATE + step * (p >= 20 * RATE), p[-1] / RATE) for p in bursts(60 * RATE, [50])]
    played = Played(RATE, [a for a in arrivals if not 45 <= a[2] < 47])
    assert played.exact
    assert [(event.status, event.time) for event in played.news] == [("clock", 20.0)]


@pytest.mark.parametrize("error", [-1000, -0.5, 0.5, 1000, np.nan, np.inf])
@pytest.mark.parametrize("length", [1, 32])
def test_a_few_wrong_stamps_make_no_gap(error, length):
    stamps = 5000 + np.arange(30 * RATE) / RATE
    stamps[10 * RATE :][:length] += error
    assert Played(RATE, [(part, stamps[part], part[-1] / RATE) for part in bursts(len(stamps), [32])]).exact


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_markers_stay_on_their_samples_for_hours_of_drift(jitter):
    true_rate, count, rng = 1000.012, 3 * 3600 * 1000, np.random.default_rng(0)
    timeline, marked, placed = Timeline(1000), [], []
    for start in range(0, count, 500):
        if start % 600_000 == 300_000:
            marked.append(start + 123)
            timeline.markers.add(marked[-1] / true_rate, "cue")
        last = (start + 499) / true_rate + rng.exponential(jitter)
        items = timeline.push(np.empty((500, 0)), last - np.arange(500)[::-1] / 1000, last)
        placed += [item.onset * 1000 for item in items if hasattr(item, "onset")]
    assert timeline.next == count
    assert placed == pytest.approx(marked, abs=2 if jitter else 0.01)


@pytest.mark.parametrize("stamping", ["each sample", "on push", "nominal"])
def test_half_the_rate_is_named_once_with_both_rates(stamping):
    stamps = {
        "each sample": lambda part: 2 * part / RATE,
        "on push": lambda part: deduced(2 * part[-1] / RATE, part, RATE),
        "nominal": lambda part: part / RATE,
    }[stamping]
    played = Played(RATE, [(part, stamps(part), 2 * part[-1] / RATE) for part in bursts(30 * RATE, [16])])
    assert played.exact
    assert played.statuses == ["rate"]
    assert "128 Hz" in played.news[0].detail
    assert "256 Hz" in played.news[0].detail


@pytest.mark.parametrize(("stamp", "expected"), [(105.0, 5 * RATE), (0.0, 5 * RATE), (UNIX, 5 * RATE)])
def test_the_time_between_two_senders_counts_whatever_the_new_clock(stamp, expected):
    timeline = Timeline(RATE)
    timeline.push(np.zeros((RATE, 1)), 100 + np.arange(RATE) / RATE, 1.0)
    timeline.interrupt(new_sender=True)
    (chunk,) = timeline.push(np.zeros((RATE, 1)), stamp + np.arange(RATE) / RATE, 6.0)
    assert chunk.start == expected


@given(st.lists(st.tuples(st.lists(st.floats(), min_size=1, max_size=20), st.floats(0, 3)), min_size=1, max_size=30))
def test_no_stamps_can_lose_repeat_or_reorder_a_sample(pushes):
    arrivals, count, now = [], 0, 0.0
    for stamps, pause in pushes:
        now += pause
        arrivals.append((count + np.arange(len(stamps)), np.array(stamps), now))
        count += len(stamps)
    played = Played(RATE, arrivals, [(1.0, "cue")])
    assert np.array_equal(played.true, np.arange(count))
    assert (np.diff(played.given) > 0).all()


@pytest.mark.parametrize("signal_clock", ["lsl", "unix", "device"])
@pytest.mark.parametrize("marker_clock", ["lsl", "unix"])
@pytest.mark.parametrize(("signal_offset", "marker_offset"), [(0.0, 0.0), (3.0, -700.0), (-9e5, 2.0)])
def test_a_marker_finds_its_sample_across_clocks(signal_clock, marker_clock, signal_offset, marker_offset):
    def read(clock, offset, ours):
        return {"lsl": ours - offset, "unix": ours + UNIX, "device": ours - 4000}[clock]

    timeline = Timeline(RATE)
    for part in bursts(20 * RATE, [8]):
        ours = 4000 + part / RATE
        list(timeline.push(np.zeros((8, 1)), read(signal_clock, signal_offset, ours), ours[-1]))
    clocks = Clocks(signal_offset, marker_offset, signal_offset == marker_offset, UNIX)
    timeline.markers.add(signal_stamp(read(marker_clock, marker_offset, 4019.0), 4020.0, clocks, timeline), "cue")
    assert timeline.markers.due()[0].onset == 19.0
