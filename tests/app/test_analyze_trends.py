import json
from dataclasses import replace

import numpy as np
import pytest

from rtdetect import Chunk, open_recording
from rtdetect.analysis import TrendStream
from rtdetect.outputs.clips import export_span
from rtdetect.simulator.generate import generate
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts

NAMES = [
    *("time", "aeeg_lower_left", "aeeg_upper_left", "aeeg_lower_right", "aeeg_upper_right", "asymmetry", "suppression"),
    *("alpha_delta_left", "alpha_delta_right", "rhythmicity_left", "rhythmicity_right", "burden"),
]
GENERATED = generate("seizure", 120, 0)


@pytest.fixture
def night(tmp_path):
    """Two minutes with a seizure, a gap of one, and half a minute more."""
    chunks = [
        Chunk(0, GENERATED.read()),
        Chunk(180 * 256, GENERATED.read(0, 15)),
        Chunk(195 * 256, GENERATED.read(0, 15)),
    ]

    def read(first, last):
        return (
            Chunk(max(at, first), x[max(first - at, 0) : last - at]) for at, x in chunks if first - len(x) < at < last
        )

    recording = replace(GENERATED, length=210 * 256, reader=read, gaps=((120 * 256, 180 * 256),))
    return export_span(recording, 0, 210, tmp_path / "night.bdf").path


def trends(cli, *arguments):
    done = cli("analyze", "trends", *arguments, "--json")
    assert done.returncode == 0
    return {name: np.array(values, float) for name, values in json.loads(done.stdout).items()}


def test_the_lists_are_those_of_a_live_stream_and_blank_in_a_gap(cli, night):
    found, header = trends(cli, night), open_recording(night).header
    assert list(found) == NAMES
    table = np.column_stack(list(found.values()))
    assert found["time"].tolist() == list(range(2, 211, 2))
    blank = (found["time"] <= 4) | ((found["time"] > 120) & (found["time"] <= 184))
    assert np.isnan(table[blank, 1:-1]).all()
    assert np.isfinite(table[~blank, 1:-1]).all()
    assert np.isnan(found["burden"][62:90]).all()
    stream, samples = TrendStream(header.rate, header.labels), open_recording(night).read(0, 120)
    live = np.vstack([stream.push(samples[i : i + 8]).values for i in range(0, len(samples), 8)])
    np.testing.assert_allclose(table[:60, 1:-1], live, rtol=1e-5)
    np.testing.assert_array_equal(
        np.column_stack(list(trends(cli, night, "--start", 51, "--duration", 20).values())), table[25:35]
    )


def test_the_burden_is_the_detector_s_until_there_are_verdicts(cli, night):
    assert trends(cli, night)["burden"][-1] * 3600 == pytest.approx(GENERATED.annotations[0].duration, rel=0.5)
    write_verdicts(verdicts_path(night), [Verdict(0, 180, "background"), Verdict(190, 199, "seizure")], night)
    assert trends(cli, night)["burden"][[55, -1]] * 3600 == pytest.approx([0, 9])


def test_the_table_and_the_figure(cli, night, tmp_path):
    done = cli("analyze", "trends", night, "--plot", tmp_path / "t.svg")
    rows = {line.split()[0]: line.split()[1:] for line in done.stdout.splitlines()}
    assert rows["0:02:30"] == ["-"] * 9
    assert float(rows["0:03:20"][-1]) == pytest.approx(trends(cli, night)["burden"][-1] * 60, abs=0.05)
    assert all(title in (tmp_path / "t.svg").read_text(encoding="utf-8") for title in ("aEEG left", "Burden"))


def test_a_signal_that_the_model_does_not_fit_has_what_trends_it_can(cli, tmp_path):
    np.savetxt(tmp_path / "one.txt", GENERATED.read(0, 20)[:, 0])
    done = cli("analyze", "trends", tmp_path / "one.txt", "--rate", 256, "--json", "--plot", tmp_path / "t.png")
    assert [name for name, values in json.loads(done.stdout).items() if values[-1] is not None] == [
        "time",
        "suppression",
    ]
    assert all(warning in done.stderr for warning in ("no burden", "no trends by side"))
    for arguments, cause in (
        (("--rate", 50), "too slow"),
        (("--rate", 256, "--model", "imagery"), "finds no seizures"),
    ):
        done = cli("analyze", "trends", tmp_path / "one.txt", *arguments)
        assert (done.returncode, cause in done.stderr) == (2, True)


@pytest.mark.parametrize("seizure", ["chb01/chb01_03_02996", "chb02/chb02_16_00130", "PN00/PN00-1_01143"])
def test_a_real_seizure_lifts_the_aeeg_above_all_of_the_person_s_background(data, seizure):
    def highest(path):
        recording = open_recording(path)
        stream = TrendStream(recording.header.rate, recording.header.labels)
        values = stream.push(recording.read()).values
        return np.nanmax(values[:, [stream.names.index(f"aeeg_lower_{side}") for side in stream.sides]])

    path = data / "scalp" / f"{seizure}_sz.edf"
    assert highest(path) > 1.5 * max(map(highest, path.parent.glob("*_bg.edf")))
