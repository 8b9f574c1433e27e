from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import InputError, open_recording
from rtdetect.sources.files.bci_ia import is_ia, open_ia
from tests.app.cursor.rig import ia_like, write_competition


@pytest.fixture(scope="module")
def arrays():
    return ia_like(6, 4)


def trials_of(recording):
    return recording.read().reshape(-1, 896, 6).transpose(0, 2, 1)


def test_the_archive_gives_test_trials_except_to_training(tmp_path, arrays):
    np.savez(tmp_path / "bci2_ia.npz", **arrays)
    for path in (tmp_path, tmp_path / "bci2_ia.npz"):
        recording = open_recording(path)
        np.testing.assert_array_equal(trials_of(recording), arrays["X_test"])
        assert recording.annotations == tuple((3.5 * i, 3.5, ("up", "down")[i % 2]) for i in range(4))
        np.testing.assert_array_equal(trials_of(open_ia(path, training=True)), arrays["X_train"])


def test_the_competitions_layout(tmp_path, arrays):
    write_competition(tmp_path, arrays)
    training = open_ia(tmp_path, training=True)
    np.testing.assert_allclose(trials_of(training), arrays["X_train"][[0, 2, 4, 1, 3, 5]], atol=0.005)
    assert [cue.text for cue in training.annotations] == ["up"] * 3 + ["down"] * 3
    np.testing.assert_allclose(trials_of(open_recording(tmp_path)), arrays["X_test"], atol=0.005)
    assert {cue.text for cue in open_recording(tmp_path).annotations} == {"trial"}
    assert {cue.text for cue in open_recording(tmp_path / "Traindata_1.txt").annotations} == {"down"}
    np.savetxt(tmp_path / "labels_data_set_ia.txt", arrays["y_test"], "%d")
    assert [cue.text for cue in open_recording(tmp_path / "Testdata.txt").annotations] == ["up", "down"] * 2


def test_training_cannot_get_test_trials(tmp_path, arrays):
    write_competition(tmp_path, arrays)
    np.savez(tmp_path / "part.npz", X_test=arrays["X_test"], y_test=arrays["y_test"])
    for name in ("Testdata.txt", "part.npz"):
        with pytest.raises(InputError):
            open_ia(tmp_path / name, training=True)


def test_an_ordinary_file_of_the_same_name_is_not_the_set(tmp_path):
    (tmp_path / "testdata.txt").write_text("1 2 3\n" * 10)
    np.savez(tmp_path / "other.npz", eeg=np.zeros((10, 2)))
    assert not any(map(is_ia, (tmp_path, tmp_path / "testdata.txt", tmp_path / "other.npz", tmp_path / "none")))


def test_damage_is_named(tmp_path, arrays):
    write_competition(tmp_path, arrays)
    path = tmp_path / "Traindata_0.txt"
    text = path.read_text()
    for damaged, cause in ((text[:-5000], "line 3"), ("x" + text, "number"), ("7" + text, "0 or 1")):
        path.write_text(damaged)
        with pytest.raises(InputError, match=cause):
            open_recording(path)
    np.savez(tmp_path / "bci2_ia.npz", X_test=np.zeros((2, 6, 100)))
    with pytest.raises(InputError, match="shape"):
        open_recording(tmp_path)
    (tmp_path / "bci2_ia.npz").write_bytes(b"PK\x03\x04 cut off")
    with pytest.raises(InputError, match="damaged"):
        open_recording(tmp_path)


@given(st.lists(st.tuples(st.integers(-130, 190), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_archive_is_read_or_refused(tmp_path, arrays, changes):
    path = tmp_path / "set.npz"
    np.savez(path, X_test=arrays["X_test"][:1], y_test=[0])
    content = bytearray(path.read_bytes())
    for offset, value in changes:
        content[offset] = value
    path.write_bytes(content)
    with suppress(InputError):
        assert open_recording(path).length == 896


def test_the_real_set(data):
    for training, counts in ((True, (135, 133)), (False, (147, 146))):
        texts = [cue.text for cue in open_ia(data / "bci2_ia", training=training).annotations]
        assert (texts.count("up"), texts.count("down")) == counts
