"""A night in several files, read in a real browser with the keyboard alone."""

import re
from datetime import datetime, timedelta

import edfio
import numpy as np
import psutil
import pytest

from rtdetect import open_recording
from rtdetect.sources.labels.verdicts import read_verdicts, verdicts_path
from tests.app.review.test_page import press
from tests.outputs.view.signals import RATE, sine
from tests.outputs.view.test_live import wait_until

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

START = datetime(2026, 3, 9, 23, 58)


def cut_into_files(night, boundary):
    """Three files with an EOG each. A minute is missing before the second, which ends at `boundary`."""
    whole, paths = open_recording(night), []
    notes = [edfio.EdfAnnotation(5, 170, "Hyperventilation"), edfio.EdfAnnotation(20, None, "Turned on his side")]
    for number, (first, last, delay) in enumerate([(0, 180, 0), (180, boundary, 60), (boundary, 360, 60)], 8):
        columns = [*zip(whole.header.labels, whole.read(first, last).T, strict=True), ("EOG", sine(2, last - first))]
        signals = [edfio.EdfSignal(x, RATE, label=label, physical_dimension="uV") for label, x in columns]
        begins = START + timedelta(seconds=first + delay)
        patient, dated = edfio.Patient(name="Quillfeather"), edfio.Recording(startdate=begins.date())
        marks = notes * (first == 0)
        paths.append(night.with_name(f"h{number}.edf"))
        edfio.Edf(signals, patient=patient, recording=dated, starttime=begins.time(), annotations=marks).write(
            paths[-1]
        )
    night.unlink()
    return paths


def saved_by(page, key):
    with page.expect_download() as started:
        page.keyboard.press(key)
    return started.value.suggested_filename, started.value.path()


def test_from_trend_to_alarm_verdict_clip_and_report_and_the_second_time_nothing_is_detected(
    page, review, night, second_seizure
):
    samples = open_recording(night).read()
    boundary = round(sum(second_seizure) / 2)
    paths = cut_into_files(night, boundary)
    page.goto(review(night.parent, "--join").url)
    expect(page.locator("#summary")).to_have_text(re.compile(r"^7 min long · 0 of 2 alarms judged · .* unknown$"))
    expect(page.locator("#warnings")).to_be_hidden()
    expect(page.locator("#events li").first).to_contain_text("during hyperventilation")
    expect(page.locator("#events li").last).not_to_contain_text("during")
    both = float(re.search(r"[\d.]+", page.inner_text("#burden"))[0])

    press(page, "w A B Enter g")
    assert page.locator("#trend").bounding_box()["height"] > 650
    press(page, "Home n s")  # no verdict falls on EEG that is not seen
    expect(page.locator("#trend-reading")).to_contain_text("aEEG")
    assert page.evaluate(BLANK, 210 / 420)  # the gap
    assert not page.evaluate(BLANK, 150 / 420)
    press(page, "Enter")
    expect(page.locator("#selected")).to_contain_text("alarm, not judged · during hyperventilation")
    press(page, "f g n n Enter")
    expect(page.locator("#selected")).to_have_text(re.compile(r"^00:0.*alarm, not judged"))
    press(page, "s")
    expect(page.locator("#summary")).to_contain_text("2 of 2 alarms judged")
    (false,), (begun,), (ended,) = (read_verdicts(verdicts_path(path)) for path in paths)
    assert [(row.kind, row.initials) for row in (false, begun, ended)] == [
        ("false_alarm", "AB"),
        *[("seizure", "AB")] * 2,
    ]
    assert (begun.end, ended.onset) == (boundary - 180, 0)
    left = (begun.end - begun.onset + ended.end) / 60
    assert left < both
    expect(page.locator("#burden")).to_have_text(f"Seizures: {round(left, 1):g} min in the worst hour")

    expect(page.locator("#position")).to_contain_text("h9.edf")
    press(page, "ArrowRight")
    expect(page.locator("#traces")).to_have_attribute("data-start", str(int(begun.onset + 240 - 3) + 10))
    press(page, "b")
    expect(page.locator("#saved")).to_contain_text("Not marked: this page is in a seizure")

    name, file = saved_by(page, "x")
    clip, first = edfio.read_bdf(file), int(re.fullmatch(r"ann-3-files-(\d+)s\.bdf", name)[1])
    assert "EOG" in clip.labels
    assert first == max(int(begun.onset + 240 - 30), 0)
    held, skip = clip.get_signal("T8").data, max(240 - first, 0)
    ours = samples[(first + skip - 60) * RATE :, list(open_recording(paths[0]).header.labels).index("T8")]
    np.testing.assert_allclose(held[skip * RATE :], ours[: len(held) - skip * RATE], atol=0.1)
    assert "seizure" in [mark.text for mark in clip.annotations]
    name, file = saved_by(page, "Shift+X")
    assert name.startswith("clip-")
    assert not re.search(rb"Quillfeather|2026|10\.03\.26", file.read_bytes()[: 256 * 23])
    name, file = saved_by(page, "c")
    assert (name[-4:], file.read_bytes()[1:4]) == (".png", b"PNG")
    name, file = saved_by(page, "r")
    assert name == "ann-3-files-report.html"
    assert all(word in file.read_text("utf-8").lower() for word in ("confirmed", "rejected", ">ab<"))
    assert len(list(night.parent.iterdir())) == 6

    press(page, "v v v")
    expect(page.locator("#traces")).to_have_attribute("aria-label", re.compile("O2, EOG$"))

    again = review(night.parent, "--join")
    page.goto("about:blank")
    found = page.request.get(f"{again.url}recordings/0/findings").json()
    assert (found["done"], len(found["alarms"]), len(found["columns"]) > 170) == (True, 2, True)
    wait_until(lambda: page.request.get(f"{again.url}recordings").json()["recordings"][0]["unjudged"] == 0)
    assert not psutil.Process(again.pid).children()


def test_one_file_can_be_read_while_the_others_are_being_opened(page, review, night):
    cut_into_files(night, 300)
    held = []
    page.route("**/recordings/0", lambda route: held.append(route))
    page.goto(review(night.parent, "--join").url)
    expect(page.locator("#summary")).to_have_text("Showing h8.edf while the other files are opened…")
    press(page, "m ArrowRight")
    expect(page.locator("#traces")).to_have_attribute("data-start", "10")
    held[0].continue_()
    expect(page.locator("#summary")).to_contain_text("7 min long")
    expect(page.locator("#position")).to_contain_text("0:10 from the start · h8.edf")
    assert len(list(night.parent.iterdir())) == 3


# Whether the trends hold nothing but their greys at this share of their time.
BLANK = """(share) => {
    const canvas = document.getElementById("trend"), x = Math.round(70 + share * (canvas.width - 128));
    const { data } = canvas.getContext("2d").getImageData(x, 100, 1, canvas.height - 130);
    return data.every((level) => level > 120);
}"""
