import json
import pickle
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import Detector, load_model, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.errors import InputError
from rtdetect.base.events import STATES, CursorEvent, StateEvent, StatusEvent
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.engine.pipeline import Readings
from rtdetect.outputs.report.index import write_index
from rtdetect.outputs.report.page import clock
from rtdetect.outputs.report.recording import FIGURE_BYTES, ReportSink, write_report
from rtdetect.outputs.report.run_log import RunLog
from rtdetect.sources.labels.verdicts import Verdict
from rtdetect.sources.recording import Recording
from tests.outputs.report.pages import Page
from tests.outputs.test_clips import write
from tests.outputs.view.browser import chromium, new_page, why_no_browser
from tests.outputs.view.signals import MARKUP, RATE, described, header_of, noise, sine


def looped(samples, seconds, labels=TEN_TWENTY, rate=RATE, name="folder/night.edf", **fields):
    """A recording that repeats `samples` for `seconds`."""

    def reader(first, last):
        for start in range(first, last, 8192):
            yield Chunk(start, samples[np.arange(start, min(start + 8192, last)) % len(samples)])

    return Recording(header_of(labels, rate, name), "EDF", round(seconds * rate), reader, **fields)


def seizure(onset, end, channels=("F7-T7",), confidence=0.9):
    return [StateEvent(onset + 3, "ictal", onset, confidence, channels), StateEvent(end + 3, "interictal", end, 0.8)]


def report(path, recording, events, seizures=(), model=None, reached=None, **options):
    sink = ReportSink(path, recording, model or described(), 0.7, seizures, overwrite=False, **options)
    for event in events:
        sink.event(event)
    times = np.arange(1, int(4 * recording.duration)) / 4
    sink.readings(Readings(times, np.random.default_rng(0).random(len(times))))
    sink.close(recording.duration if reached is None else reached)
    return sink.summary


def test_detections_the_reference_and_unjudged_time(tmp_path):
    events = [StateEvent(4, "interictal", 2, 0.9), *seizure(100, 130), *seizure(400, 410)]
    events += [StatusEvent(500, "gap", "20 s are missing"), StateEvent(500, "unknown", 500, 0)]
    events += [StateEvent(524, "interictal", 522, 0.9)]
    recording = looped(noise(10), 900, annotations=(Annotation(7, 0, "eyes closed"),))
    summary = report(tmp_path / "r.html", recording, events, [(98, 135), (700, 720)])
    page = Page(tmp_path / "r.html")
    for row in (
        ["1", "0:01:40.0", "30.0 s", "0:01:43.0", "0.90", "F7-T7", "seizure 1"],
        ["2", "0:06:40.0", "10.0 s", "0:06:43.0", "0.90", "F7-T7", "none"],
        ["1", "0:01:38.0", "37.0 s", "caught, alarm at +5.0 s"],
        ["2", "0:11:40.0", "20.0 s", "missed"],
        ["0:08:20.0", "0:08:42.0", "22.0 s"],
        ["0:08:20.0", "gap", "20 s are missing"],
        ["0:00:07.0", "0.0 s", "eyes closed"],
        ["Name", "stand-in"],
        ["Limits", "It is no model."],
    ):
        assert row in page.rows
    assert (page.figures("EEG traces"), page.figures("Spectrum")) == (3, 3)  # the missed seizure too
    assert {"events": 2, "reference": 2, "caught": 1, "unjudged": 24}.items() <= summary.items()
    assert json.loads(json.dumps(summary)) == summary == pickle.loads(pickle.dumps(summary))
    assert "folder" not in page.text


def test_close_seizures_count_as_one_as_they_do_in_evaluate(tmp_path):
    summary = report(tmp_path / "r.html", looped(noise(10), 300), seizure(20, 24), [(20, 30), (110, 120)])
    assert (summary["caught"], summary["reference"]) == (1, 1)


def test_the_time_of_day_is_shown_only_on_request(tmp_path):
    recording = looped(noise(10), 60)
    dated = replace(recording, header=replace(recording.header, start=datetime(2026, 3, 9, 23, 59, 38)))
    for name, source, asked in (("private", dated, False), ("dated", dated, True), ("undated", recording, True)):
        report(tmp_path / name, source, seizure(20, 30), time_of_day=asked)
    assert not any(text in Page(tmp_path / "private").text for text in ("2026-", "23:59"))
    assert ["1", "23:59:58.0", "10.0 s", "00:00:01.0", "0.90", "F7-T7"] in Page(tmp_path / "dated").rows
    assert "2026-03-09" in Page(tmp_path / "dated").text
    assert "does not say when it began" in Page(tmp_path / "undated").text


def test_a_run_cut_short_or_never_judged_does_not_read_as_free_of_seizures(tmp_path):
    recording = looped(noise(10), 100)
    assert report(tmp_path / "a.html", recording, [StateEvent(4, "interictal", 0, 1)], reached=40)["unjudged"] == 60
    assert "stopped early, at 0:00:40" in Page(tmp_path / "a.html").text
    for seconds in (0, 2):
        report(tmp_path / f"{seconds}.html", looped(noise(2), seconds), [StateEvent(0, "unknown", 0, 0)])
        assert "Nothing in this recording" in Page(tmp_path / f"{seconds}.html").text


@given(st.lists(st.tuples(st.sampled_from(STATES), st.floats(-5, 105))), st.floats(0, 100))
def test_the_states_cover_the_recording_exactly_and_keep_every_seizure(states, reached):
    course = RunLog(100.0)
    for state, onset in states:
        course.event(StateEvent(onset, state, onset, 0.5))
    stretches = course.stretches(reached)
    assert all(end >= start for start, end, _ in stretches)
    assert sum(end - start for start, end, _ in stretches) == pytest.approx(100, abs=1e-3)
    assert sum(event.state == "ictal" for *_, event in stretches) == sum(state == "ictal" for state, _ in states)


@pytest.mark.parametrize("step", [0.1, 0.25, 0.5, 2.0])
def test_the_confidence_has_no_holes_between_readings_but_keeps_real_ones(step):
    course = RunLog(23.6)
    for time in np.arange(4, 23.6, step):
        course.readings(Readings(np.array([time]), np.array([np.nan if 10 < time < 16 else 0.9])))
    peaks = course.peaks()
    assert (peaks[16:38] == 0.9).all()
    assert np.isnan(peaks[44:54]).all()


@pytest.mark.parametrize(("count", "drawn", "spared"), [(200, 200, 0), (5000, 40, 6_600_000)])
def test_a_day_stays_under_10_mb(tmp_path, monkeypatch, count, drawn, spared):
    """To save time, the second case takes bytes off both the figures' budget and the limit."""
    monkeypatch.setattr("rtdetect.outputs.report.recording.FIGURE_BYTES", FIGURE_BYTES - spared)
    onsets = np.linspace(20, 86_300, count)
    events = [event for onset in onsets for event in seizure(onset, onset + 8, ("F7-T7", "T7-P7", "P7-O1"))]
    events += [StatusEvent(time, "bad_channel", "&" * 500) for time in onsets]
    marks = tuple(Annotation(time, 1, '"' * 500) for time in onsets)
    report(tmp_path / "day.html", looped(20 * noise(7), 86_400, annotations=marks), events, [(5, 9), (86_390, 86_399)])
    assert (tmp_path / "day.html").stat().st_size < 10_000_000 - spared
    page = Page(tmp_path / "day.html")
    assert min(page.figures("EEG traces"), page.figures("Spectrum")) >= drawn
    assert f"{count:,} detections in 24:00:00" in page.text
    assert ("most confident events are drawn" in page.text) == (drawn < count)


def test_text_stays_text_and_the_pages_refer_to_nothing_outside(tmp_path):
    name = MARKUP.replace("/", "")
    extras = {"annotations": (Annotation(1, 0, MARKUP),), "set_aside": ((MARKUP, MARKUP),), "warnings": (MARKUP,)}
    recording = looped(noise(10, 1), 60, [MARKUP], name=name + "\udcff", **extras)
    events = [StatusEvent(0, MARKUP, MARKUP), *seizure(20, 30, (MARKUP,))]
    summary = report(tmp_path / "r.html", recording, events, model=described(name=MARKUP, limits=MARKUP))
    write_index(tmp_path / "i.html", [('javascript:a #?%"\udcff.html', summary)], [(MARKUP, MARKUP)], overwrite=False)
    for file, links in (("r.html", ["#event-1"]), ("i.html", ["javascript%3Aa%20%23%3F%25%22%FF.html"])):
        page = Page(tmp_path / file)
        assert MARKUP in page.text
        assert name in page.text
        assert not {"img", "script", "b"} & {tag for tag, _ in page.tags}
        assert [found["href"] for _, found in page.tags if "href" in found] == ["data:,", *links]


def test_a_cursor_model_gets_its_decisions_and_their_cues(tmp_path):
    recording = looped(noise(10, 2), 60, ["C3", "C4"], annotations=(Annotation(10, 4, "T1"),))
    events = [CursorEvent(13.5, "left", 0.8, cue=10.0), CursorEvent(30, "right", 0.6), StatusEvent(40, "unjudged", "")]
    summary = report(tmp_path / "r.html", recording, events, [(1, 2)], model=described("cursor"))
    page = Page(tmp_path / "r.html")
    assert ["1", "0:00:13.5", "left", "0.80", "0:00:10.0 T1"] in page.rows
    assert "2 decisions" in page.text
    assert "1 trial could not be judged" in page.text
    assert "seizure" not in page.text
    assert (page.figures("EEG traces"), summary["unjudged"]) == (2, 0)


@pytest.mark.parametrize("rate", [100, 173.61, 2048])
@pytest.mark.parametrize("value", [np.nan, 0.0, 1e9])
def test_events_at_the_very_edges_of_a_faulty_single_channel_are_drawn(tmp_path, rate, value):
    samples = noise(30, 1, rate)
    samples[round(10 * rate) :] = value
    report(tmp_path / "r.html", looped(samples, 30, ["x"], rate), [*seizure(0, 5), seizure(29.9, 30)[0]])
    page = Page(tmp_path / "r.html")
    assert page.figures("EEG traces") == 2
    assert not [found for found in page.all("path") if "nan" in found["d"] or "inf" in found["d"]]


def test_the_findings_survive_a_file_that_cannot_be_read_again(tmp_path):
    def gone(first, last):
        raise OSError("the disk is gone")

    report(tmp_path / "r.html", replace(looped(noise(1), 60), reader=gone), seizure(20, 30))
    assert "could not be read again: the disk is gone" in Page(tmp_path / "r.html").text


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "r.html").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        ReportSink(tmp_path / "r.html", looped(noise(1), 1), described(), None, (), overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        write_index(tmp_path / "r.html", [], [], overwrite=False)
    assert (tmp_path / "r.html").read_text() == "mine"


def test_clock_carries_when_it_rounds():
    assert [clock(59.96, 1), clock(3599.6), clock(90_000), clock(-1)] == [
        "0:01:00.0",
        "1:00:00",
        "25:00:00",
        "−0:00:01",
    ]


@pytest.mark.skipif(why_no_browser() is not None, reason=str(why_no_browser()))
def test_in_a_browser_a_trace_is_negative_up_to_scale_and_on_time(tmp_path):
    samples = np.zeros((60 * RATE, 1))
    samples[20 * RATE - 6 : 20 * RATE + 7, 0] = -80 * np.hanning(13)
    samples[: 14 * RATE, 0] = sine(10, 14, amplitude=1)
    summary = report(tmp_path / "a b" / "r#1.html", looped(samples, 60, ["x"]), seizure(20, 30, ("x",)))
    write_index(tmp_path / "index.html", [("a b/r#1.html", summary)], [], overwrite=False)
    with chromium() as browser:
        page = new_page(browser)
        page.goto((tmp_path / "index.html").as_uri())
        page.get_by_role("link", name="night.edf").click()
        (x, top), level, onset, bar = page.locator(".eeg").evaluate(
            """(svg) => {
                const trace = svg.querySelector(".t path"), place = trace.transform.baseVal[0].matrix;
                const points = Array.from({ length: 9000 }, (_, i) => trace.getPointAtLength(i * .6));
                const peak = points.reduce((a, b) => (b.y < a.y ? b : a)).matrixTransform(place);
                const [onset, bar] = [".mark", ".bar"].map((name) => svg.querySelector(name).getBBox());
                return [[peak.x, peak.y], place.f, onset.x, bar.height];
            }"""
        )
        microvolts = float(page.get_by_text("µV, negative up").text_content().split()[0])
    assert (level - top) / bar * microvolts == pytest.approx(80, rel=0.1)
    assert x == pytest.approx(onset, abs=2)


def sections(path):
    """The rows of the tables, by the heading above them."""
    found = {}
    for part in path.read_text(encoding="utf-8").split("<h2>")[1:]:
        (piece := path.with_suffix(".part")).write_text(part, encoding="utf-8")
        found[part.partition("</h2>")[0]] = Page(piece).rows[1:]
    return found


def test_verdicts_set_the_alarms_apart_and_decide_the_burden(tmp_path):
    events = [StateEvent(4, "interictal", 2, 0.9), *seizure(100, 130), *seizure(400, 1300), *seizure(3000, 3060)]
    events += [StatusEvent(1000, "burden", "one seizure has lasted 10 minutes")]
    rows = [
        *(Verdict(90, 150, "seizure", MARKUP, "JL"), Verdict(400, 1300, "false_alarm", "chewing", "AO")),
        *(Verdict(3540, 3720, "seizure", "", "JL"), Verdict(200, 200, "note", "Lorazepam 2 mg", "JL")),
    ]
    recording = looped(noise(10), 4000, annotations=(Annotation(2950, 0, "HV start"), Annotation(3130, 0, "HV end")))
    summary = report(tmp_path / "r.html", recording, events, verdicts=rows)
    tables, page = sections(tmp_path / "r.html"), Page(tmp_path / "r.html")
    assert tables["Confirmed seizures"] == [
        ["1", "0:01:30.0", "60.0 s", "0:01:43.0", "0.90", "F7-T7", "", "JL", MARKUP]
    ]
    assert [(row[0], *row[-2:]) for row in tables["Rejected alarms"]] == [("2", "AO", "chewing")]
    assert [(row[0], row[6]) for row in tables["Unjudged alarms"]] == [("3", "hyperventilation")]
    assert tables["Seizures added by the reviewer"] == [["4", "0:59:00.0", "180.0 s", "", "", "", "", "JL", ""]]
    assert tables["Notes"] == [["0:03:20.0", "0.0 s", "JL", "Lorazepam 2 mg"]]
    assert tables["Seizure burden"] == [["0:00:00", "1:00:00", "3.0", "60"], ["1:00:00", "1:06:40", "2.0", "7"]]
    for text in ("2 seizures by the reviewer's verdicts", "1 alarm rejected; 1 unjudged", "4.5 minutes an hour"):
        assert text in page.text
    assert "Burden:" not in page.text
    assert "10 minutes" not in page.text
    assert (page.figures("EEG traces"), len(summary["strip"]["ictal"]), len(summary["strip"]["rejected"])) == (4, 2, 1)

    unreviewed = report(tmp_path / "u.html", recording, events)
    assert "Burden: the seizure at 0:06:40 lasts 15 minutes" in Page(tmp_path / "u.html").text
    write_index(tmp_path / "i.html", [("r.html", summary), ("u.html", unreviewed)], [], overwrite=False)
    assert [row[4:9] for row in Page(tmp_path / "i.html").rows[:3]] == [
        ["Confirmed", "Added", "Unsure", "Unjudged", "Rejected"],
        ["1", "1", "0", "1", "1"],
        ["0", "0", "0", "3", "0"],
    ]


def test_a_seizure_that_raised_two_alarms_counts_once(tmp_path):
    events, rows = [*seizure(20, 30), *seizure(40, 50)], [Verdict(20, 50, "seizure")]
    assert report(tmp_path / "r.html", looped(noise(10), 90), events, verdicts=rows)["verdicts"] == {"confirmed": 1}


@pytest.mark.skipif(why_no_browser() is not None, reason=str(why_no_browser()))
def test_the_trends_line_up_with_the_timeline_are_blank_in_a_gap_and_fit_on_paper(tmp_path):
    files = [write(tmp_path / "a.edf", 1, 30), write(tmp_path / "b.edf", 2, 60)]
    recording, rows = (
        open_recording(files, channels=["C3", "-", "C4", "-", "-", "-"]),
        [Verdict(5, 9, "seizure", "x" * 999)],
    )
    detector = Detector(load_model("bonn"), recording.header.rate, recording.header.labels)
    write_report(tmp_path / "r.html", recording, detector, verdicts=rows)
    assert ["b.edf", "0:01:00", "0:02:00"] in Page(tmp_path / "r.html").rows
    with chromium() as browser:
        page = new_page(browser)
        page.set_viewport_size({"width": 1030, "height": 700})  # A4, on its side
        page.goto((tmp_path / "r.html").as_uri())
        timeline, trends = (
            page.get_by_label(name).locator(".track rect, rect.track").first for name in ("Timeline", "Trends")
        )
        assert [trends.bounding_box()[key] for key in ("x", "width")] == pytest.approx(
            [timeline.bounding_box()[key] for key in ("x", "width")], abs=1
        )
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 1030
        assert max(box.bounding_box()["height"] for box in page.locator("section, body > svg").all()) < 660
        outline = page.get_by_label("Trends").locator("path[style]").nth(1).get_attribute("d")
    starts = [float(piece.split()[0]) / 1100 * 120 for piece in outline.split("M")[1:]]
    assert starts == pytest.approx([4, 64], abs=0.1)
