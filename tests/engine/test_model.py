import contextlib
import copy
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import Detector, InputError, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.engine.model import bundled_models
from tests.features.signals import eeg_like

NAMES = list(bundled_models())


def members(name):
    with zipfile.ZipFile(bundled_models()[name]) as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def write(path, contents):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def refused_or_runs(path, name):
    original = load_model(name).meta
    labels = {"seizure": TEN_TWENTY, "segment": ["ch1"]}.get(original["pipeline"]) or original["channels"]
    with contextlib.suppress(InputError):
        detector = Detector(load_model(path), 256, labels)
        detector.mark(1.0, "up")
        detector.push(eeg_like(15 * 256, len(labels)))
        detector.finish()


@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_model_has_a_card_and_saves_as_it_was(name, tmp_path):
    model = load_model(name)
    assert model.name == name and all(model.meta[field] for field in ("summary", "training_data", "limits", "terms"))
    card = bundled_models()[name].with_suffix(".md").read_text(encoding="utf-8")
    assert "not a medical device" in " ".join(card.lower().split())
    model.save(tmp_path / "copy.rtd")
    with np.load(tmp_path / "copy.rtd", allow_pickle=False) as plain:
        assert json.loads(plain["model.json"]) == model.meta
        assert all((plain[key] == array).all() for key, array in model.arrays.items())
    with pytest.raises(InputError, match="exists"):
        model.save(tmp_path / "copy.rtd")


def test_a_missing_damaged_or_newer_model_exits_2_with_the_cause(cli, tmp_path):
    contents = members("seizure")
    newer = json.dumps(json.loads(contents["model.json"]) | {"format_version": 99})
    (tmp_path / "cut").write_bytes(bundled_models()["seizure"].read_bytes()[:5000])
    cases = {
        tmp_path / "none": "the bundled models are",
        tmp_path / "cut": "damaged",
        write(tmp_path / "newer", contents | {"model.json": newer}): "format 99, newer than",
        write(tmp_path / "pickle", contents | {"prior.npy": npy(np.array([print]))}): "only plain numbers",
        write(tmp_path / "nan", contents | {"scorer.bias.npy": npy(np.array([np.nan]))}): "finite",
        write(tmp_path / "claim", contents | {"prior.npy": npy(np.zeros(9))[:-8]}): "differs from its header",
    }
    for path, cause in cases.items():
        result = cli("models", path)
        assert result.returncode == 2 and cause in result.stderr and not result.stdout


def test_a_model_past_the_size_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("rtdetect.engine.model.MAX_MODEL_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_model(write(tmp_path / "big", {"a.npy": bytes(2 << 20)}))


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(-1500, 1500), st.integers(0, 255)), min_size=1, max_size=4))
def test_changed_bytes_give_a_clean_error_or_a_model(tmp_path, changes):
    content = bytearray(bundled_models()["seizure"].read_bytes())
    for place, value in changes:
        content[place] = value
    (tmp_path / "m").write_bytes(content)
    refused_or_runs(tmp_path / "m", "seizure")


def places(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node[:2]) if isinstance(node, list) else ()
    for key, child in children:
        if key != "scores":
            yield (*path, key)
            yield from places(child, (*path, key))


ODD_VALUES = [None, True, -1, 0, 1, 2.5, 1e-9, 10**9, 1e300, float("nan"), "", "x", [], [0], [[1, 1]], {}]


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=120)
@given(st.data())
def test_any_changed_setting_gives_a_clean_error_or_a_model(tmp_path, name, draws):
    contents = members(name)
    node = meta = json.loads(contents["model.json"])
    *parents, key = draws.draw(st.sampled_from(list(places(meta))))
    for parent in parents:
        node = node[parent]
    node[key] = copy.deepcopy(draws.draw(st.sampled_from(ODD_VALUES)))
    refused_or_runs(write(tmp_path / "m", contents | {"model.json": json.dumps(meta)}), name)


@pytest.mark.parametrize("name", NAMES)
@given(st.data())
def test_any_changed_array_gives_a_clean_error_or_a_model(tmp_path, name, draws):
    contents, arrays = members(name), load_model(name).arrays
    key = draws.draw(st.sampled_from(sorted(arrays)))
    a = arrays[key]
    changed = draws.draw(st.sampled_from([a[1:], a[..., :0], a[None], a * 0, -a, a.astype(np.int32), a.sum()]))
    refused_or_runs(write(tmp_path / "m", contents | {f"{key}.npy": npy(changed)}), name)
