import json

import numpy as np
import pytest

from rtdetect.base.electrodes import TEN_TWENTY
from tests.sources.making import eeg, table_text, with_gap, write_edf


def test_json(cli, tmp_path):
    samples = eeg(100, 20) + np.linspace(0, 900, 25600).round(1)[:, None]
    notes = [(70, 5, "seizure"), (0, None, "a long text, for room in the records")]
    path = with_gap(write_edf(tmp_path / "a.edf", samples, [*TEN_TWENTY, "ECG"], annotations=notes, unit="mV"), 50, 8)
    facts = json.loads(cli("info", path, "--json").stdout)
    assert (facts["rate_hz"], facts["duration_s"], facts["warnings"]) == (256, 108, [])
    assert [channel["label"] for channel in facts["channels"]] == list(TEN_TWENTY)
    assert [channel["std_uv"] for channel in facts["channels"]] == pytest.approx(samples[:, :19].std(axis=0))
    assert facts["set_aside"] == [{"label": "ECG", "reason": "not EEG"}]
    assert (facts["gaps"], facts["seizures"]) == ([{"onset": 50, "duration": 8}], [{"onset": 70, "end": 75}])
    assert {"name": "seizure", "fits": True, "detail": ""} in facts["models"]


def test_missing_values_keep_the_json_valid(cli, tmp_path):
    samples = eeg(4, 2)
    samples[::2, 0] = samples[:, 1] = np.nan
    (tmp_path / "a.csv").write_text(table_text(samples, ["C3", "C4"]))
    facts = json.loads(cli("info", tmp_path / "a.csv", "--rate", 256, "--json").stdout, parse_constant=pytest.fail)
    assert [channel["std_uv"] for channel in facts["channels"]] == [pytest.approx(np.nanstd(samples[:, 0])), None]


def test_people_are_told_what_to_give(cli, tmp_path):
    np.save(tmp_path / "a.npy", eeg(4) * 1e-6)
    assert (refused := cli("info", tmp_path / "a.npy")).returncode == 2 and "--rate" in refused.stderr
    shown = cli("info", tmp_path / "a.npy", "--rate", 256)
    assert "--unit V would fit" in shown.stderr
    assert any(line.split()[:2] == ["seizure", "no"] and "--channels" in line for line in shown.stdout.splitlines())


def test_labels_stay_text(cli, tmp_path):
    shown = cli("info", write_edf(tmp_path / "a.edf", eeg(2, 1), ["[red]x"], annotations=[(0, 1, "\x1b[2J")])).stdout
    assert "[red]x" in shown and "\x1b" not in shown
