"""`rtdetect review` in a real browser."""

import json
import re

import psutil
import pytest

from rtdetect.engine.model import load_model
from rtdetect.sources.labels.verdicts import Verdict, read_verdicts, verdicts_path
from tests.outputs.view.signals import MARKUP
from tests.outputs.view.test_live import wait_until
from tests.outputs.view.test_page import painted

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def at(page, start, time):
    """Where a time is on the screen, once the page of 10 s from `start` is drawn."""
    expect(page.locator("#traces")).to_have_attribute("data-start", str(start))
    painted(page)
    box = page.locator("#traces").bounding_box()
    return box["x"] + 70 + (time - start) / 10 * (box["width"] - 128), box["y"] + 200


def drag(page, start, source, target):
    page.mouse.move(*at(page, start, source))
    page.mouse.down()
    page.mouse.move(*at(page, start, target), steps=3)
    page.mouse.up()


def test_verdicts_given_by_keyboard_outlast_a_killed_server_and_reach_evaluate(page, review, night, two_seizures, cli):
    first = review(night)
    page.goto(first.url)
    expect(page.locator("#summary")).to_have_text(re.compile("0 of 2 alarms judged$"))
    press(page, "n f n s")
    expect(page.locator("#summary")).to_contain_text("2 of 2 alarms judged")
    first.kill()
    expect(page.locator("#gone")).to_be_visible()
    press(page, "u")
    expect(page.locator("#saved")).to_have_text("Not saved: no answer from rtdetect")

    page.goto(review(night, "--view-at", first.url.split("/")[2]).url)
    expect(page.locator("#events [data-tone=ictal] mark")).to_have_text(["false alarm", "seizure"])
    expect(page.locator("#position")).to_contain_text("2026-03-09 23:59:00")
    assert night.read_bytes() == two_seizures
    assert sorted(path.name for path in night.parent.iterdir()) == ["night.edf", "night.edf.verdicts.tsv"]
    scores = json.loads(cli("evaluate", night, "--json").stdout)["pooled"]
    assert (scores["seizures"], scores["caught"], scores["false_alarms"]) == (1, 1, 1)


def test_edits_are_saved_and_undone_and_the_model_is_adapted_to_them(page, review, night, tmp_path):
    night.with_name("later.edf").write_bytes(night.read_bytes())
    night.with_name("broken.edf").write_bytes(b"0       no more than this")
    table = verdicts_path(night, tmp_path / "out")
    server = review(night.parent, "--out", table.parent)
    page.goto(server.url)
    expect(page.locator("#warnings")).to_contain_text("broken.edf")
    press(page, "]")
    expect(page.locator("#summary")).to_have_text(re.compile("0 of 2 alarms judged$"))
    press(page, "End n")  # past its last alarm, to the next recording's first
    expect(page).to_have_title(re.compile("^night.edf"))
    expect(page.locator("#selected")).to_contain_text("alarm, not judged")
    press(page, "Escape Home")
    expect(page.locator("#summary")).to_have_text(re.compile("0 of 2 alarms judged$"))

    def saved(*rows):
        expected = [(pytest.approx(a, abs=0.03), pytest.approx(b, abs=0.03), *rest) for a, b, *rest in rows]
        wait_until(lambda: table.exists() and list(map(tuple, read_verdicts(table))) == expected)

    drag(page, 0, 2, 6)
    press(page, "m")
    saved(Verdict(2, 6, "seizure"))
    drag(page, 0, 6, 8.5)
    saved(Verdict(2, 8.5, "seizure"))
    page.mouse.click(*at(page, 0, 3))
    press(page, "i ArrowRight t")
    page.keyboard.insert_text(note := f"=1+1 {MARKUP}")
    press(page, "Enter")
    for start in (10, 20):
        at(page, start, start)
        press(page, "b")
    everything = [Verdict(3, 8.5, "seizure"), Verdict(10, 30, "background"), Verdict(15, 15, "note", note)]
    saved(*everything)
    expect(page.locator("#events")).to_contain_text(note)
    assert page.locator("img").count() == 0
    assert "\t\"'=1+1 " in table.read_text()

    page.wait_for_function("() => JSON.parse(sessionStorage.getItem(`${location.pathname} 2`))[0].length === 6")
    page.reload()
    at(page, 30, 30)
    press(page, "z z z z z")
    saved(Verdict(2, 6, "seizure"))
    press(page, "y u")  # the second, before the first is saved
    saved(Verdict(2, 8.5, "unsure"))
    press(page, "Delete")
    wait_until(lambda: not table.exists())

    expect(page.locator("#summary")).to_have_text(re.compile("0 of 2 alarms judged$"))
    strip = page.locator("#trend").bounding_box()
    page.mouse.click(strip["x"] + 70 + (strip["width"] - 128) / 2, strip["y"] + 60)
    at(page, 175, 175)
    (taken := table.with_name("ann-adapted-1.rtd")).write_text("mine")
    press(page, "n s p f a")
    outcome = page.locator("#adapt-model:not(:empty), #adapt-error:has-text('Not adapted')")
    expect(outcome).to_be_visible(timeout=600_000)  # adapting takes half a minute of a core, which others may share
    assert "adapted-2" in page.inner_text("#adaptation")
    expect(page.locator("#adapt-false td").first).to_have_text("1")
    expect(page.locator("#adapt-caught td").first).to_have_text("1 of 1")
    expect(page.locator("#adapt-changes")).to_contain_text("False alarm")
    assert "adapted" in load_model(table.with_name("ann-adapted-2.rtd")).meta["summary"]
    expect(page.locator("#adapt-judgement")).to_contain_text("that it did not learn from")
    expect(page.locator("#adapt-unseen th")).to_have_text(re.compile("Alarms in 1[01] min"))  # with later.edf
    assert taken.read_text() == "mine"
    assert sorted(path.name for path in night.parent.iterdir()) == ["broken.edf", "later.edf", "night.edf"]

    page.get_by_role("button", name="Adapt the model").dispatch_event("click")
    wait_until(lambda: psutil.Process(server.pid).children())
    helpers = psutil.Process(server.pid).children()
    server.kill()
    wait_until(lambda: not any(helper.is_running() and helper.status() != "zombie" for helper in helpers))
