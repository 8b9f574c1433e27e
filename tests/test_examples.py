"""Each example runs as it is, and finds what the generated signal holds."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(request, tmp_path, monkeypatch, capsys):
    """The variables and the output of the example that the test is named after."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    variables = runpy.run_path(str(EXAMPLES / f"{request.node.name.removeprefix('test_')}.py"), run_name="__main__")
    return variables, capsys.readouterr().out


def test_every_example_has_a_test_and_is_in_the_manual():
    manual = (EXAMPLES.parent / "docs/api.md").read_text(encoding="utf-8")
    scripts = list(EXAMPLES.glob("*.py"))
    assert scripts and all(f"test_{path.stem}" in globals() and f"examples/{path.name}" in manual for path in scripts)


def test_detect_seizures(example):
    variables, _ = example
    onset, duration, _ = variables["recording"].annotations[0]
    alarms = [event.time for event in variables["events"] if getattr(event, "state", "") == "ictal"]
    assert onset < alarms[0] < onset + duration


def test_open_an_array(example):
    assert re.findall(r"s  (\w+)", example[1])[:5] == ["unknown", "interictal", "unknown", "interictal", "ictal"]
    assert Path("confidence.png").read_bytes().startswith(b"\x89PNG")


def test_monitor_a_live_stream(example):
    variables, printed = example
    assert "connected" in printed and "state: ictal" in printed
    assert variables["amplifier"].poll() is not None


def test_stream_features(example):
    seconds, log_power, peak, *_ = np.loadtxt(example[1].splitlines()[2:]).T
    during = (seconds >= 55) & (seconds <= 80)
    assert log_power[during].min() > log_power[seconds < 40].max() + 1
    assert 2.5 < peak[during][-1] < peak[during][0] < 6.5  # the generated seizure slows down


def test_own_classifier(example):
    variables, _ = example
    assert variables["right"] >= 0.85 * len(variables["asked"]) > 10


def test_analyse_a_seizure(example):
    rest, seizure = map(float, re.findall(r"bicoherence in theta: (\S+)", example[1]))
    assert seizure > 2 * rest


def test_steer_a_cursor(example):
    variables, printed = example
    assert variables["score"].accuracy > 0.8
    moves = re.findall(r"asked for (\w+) *: moved by (\S+)", printed)
    assert np.mean([float(way) * (1 if cue == "right" else -1) > 0 for cue, way in moves]) > 0.7


def test_adapt_to_a_patient(example):
    variables, printed = example
    assert printed.count("caught 1 of 1") == 2 and variables["adapted"].name == "patient"
