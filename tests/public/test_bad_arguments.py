"""Each argument of everything public, spoilt in turn."""

import inspect
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import rtdetect
from rtdetect import InputError, analysis
from rtdetect.classifiers.elm import ELMClassifier
from rtdetect.segments.training import Recipe, Segment
from rtdetect.simulator.generate import generate
from tests.analysis.signals import noise
from tests.public.surface import is_record, parameters, public_objects, takes_arguments

RATE = 128.0
X = noise(1400, 2)
SIGNAL = {"samples": X, "rate": RATE}
TABLE = {"X": noise(6, 300), "y": [0, 1] * 3}
SPECTRUM = analysis.Spectrum(np.arange(65.0), 1 + noise(65) ** 2)
SEGMENTS = [Segment(str(i), "ab"[i % 2], RATE, ("Cz",), noise(400, 1, seed=i)) for i in range(4)]
NOWHERE = "no such source"

GOOD = {
    "Detector": {"model": rtdetect.load_model("bonn"), "rate": RATE, "channels": ["C3", "C4"]},
    "Detector.push": {"samples": X[:9]},
    "Detector.mark": {"time": 1.0, "text": "left"},
    "FeatureStream": {"rate": RATE, "channels": ["C3", "C4"]},
    "FeatureStream.push": {"samples": X[:9]},
    "TrendStream": {"rate": RATE, "channels": ["C3", "C4"]},
    "TrendStream.push": {"samples": X[:9]},
    "FeatureTransformer": {"rate": RATE, "channels": ["C3", "C4"], "window": 1.0},
    "FeatureTransformer.fit": {"X": X.reshape(2, -1, 2)},
    "FeatureTransformer.transform": {"X": X.reshape(2, -1, 2)},
    "Model.save": {"path": "saved.rtd", "overwrite": True},
    "Recording.chunks": {},
    "Recording.read": {},
    "load_model": {"name_or_path": "bonn"},
    "open_recording": {"source": X, "rate": RATE, "channels": ["C3", "C4"]},
    "ClassReferenceFeatures": {"rate": RATE},
    "ClassReferenceFeatures.fit": TABLE,
    "ClassReferenceFeatures.transform": {"X": TABLE["X"]},
    **dict.fromkeys(("band_powers", "describe", "peaks"), {"spectrum": SPECTRUM}),  # noqa: RUF024
    **dict.fromkeys(("bispectrum", "icpc", "itpc", "qpc", "rhythm_measures", "spectrum"), SIGNAL),
    "bipolar_pairs": {"samples": X, "labels": ["C3", "P3"]},
    "chance_clustering": {"count": 3},
    "fit_ar": {"samples": X, "order": 2},
    "hilbert_measures": SIGNAL | {"band": (1, 20)},
    "region_groups": {"labels": ["C3", "C4"]},
    "select_order": {"samples": X},
    "Recipe": {},
    "Segment": {"name": "a", "label": "a", "rate": RATE, "channels": ("C3", "C4"), "samples": X},
    "is_segment_folder": {"paths": ["."]},
    "train_model": {"segments": SEGMENTS, "recipe": Recipe(("moments",), "knn", folds=0)},
    "twin_groups": {"segments": SEGMENTS},
    "ELMClassifier": {"n_hidden": 3},
    "ELMClassifier.fit": TABLE,
    "ELMClassifier.decision_function": {"X": TABLE["X"]},
    "ELMClassifier.predict": {"X": TABLE["X"]},
    "generate": {"kind": "random"},
}
# A real call of these takes long. They are given no source, and their error must name the spoilt argument instead.
SLOW = {
    "Detector.learn_background": {"recording": None},
    "LiveSource.report": {"status": "a", "detail": "b"},
    "LiveSource.tap": {"receiver": print},
    "open_stream": {"name": NOWHERE, "timeout": 0.01, "local": True},
    "read_segments": {"paths": [NOWHERE]},
    "score_cursor": {"signals": NOWHERE, "model": rtdetect.load_model("cursor")},
    "score_seizure": {"sources": NOWHERE},
    "train_cursor": {"signals": NOWHERE},
    "train_seizure": {"sources": NOWHERE},
}
READY = {
    "Model": GOOD["Detector"]["model"],
    "Recording": generate("random", 1.0),
    "LiveSource": object.__new__(rtdetect.LiveSource),  # never opened
}
IGNORED = {("FeatureTransformer.fit", "y")}
ODD = ["", "256", -1, 0, 0.5, np.inf, 1e300, [], [None], [[1, 2]], {}, {"a": None}, np.ones((2, 3, 4, 5)), b"a"]

PUBLIC = {
    re.sub(r"^([a-z_]+\.)+", "", name): thing
    for name, thing in public_objects().items()
    if takes_arguments(thing) and parameters(thing) and not name.endswith("get_feature_names_out")
}
# The other records are results, which a script does not make.
CALLED = [name for name, thing in PUBLIC.items() if name in GOOD or not is_record(thing)]


def call(name, arguments):
    owner, _, method = name.rpartition(".")
    if not owner:
        made = PUBLIC[name](**arguments)
        return _fitted(name, made)
    return getattr(READY[owner] if owner in READY else call(owner, GOOD[owner]), method)(**arguments)


def _fitted(name, made):
    """As scikit-learn wants it, an estimator's arguments are checked when it is used."""
    if f"{name}.fit" in GOOD:
        made.fit(**GOOD[f"{name}.fit"])
        (made.predict if isinstance(made, ELMClassifier) else made.transform)(GOOD[f"{name}.fit"]["X"])
    return made


def wrong_types(parameter):
    annotation = inspect.formatannotation(parameter.annotation)
    yield from (object(), np.nan)
    if not re.search(r"\b(None|Optional|bool|Any)\b", annotation) or "ArrayLike" in annotation:
        yield from [None] if parameter.default is not None else []
    if not re.search(r"\b(str|Path)\b", annotation):
        yield "256"


@pytest.mark.parametrize("name", CALLED)
def test_a_bad_argument_is_an_input_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert name in GOOD | SLOW, "give this new public name a good call here"
    if name in GOOD:
        call(name, GOOD[name])
    failures = []
    for parameter in parameters(PUBLIC[name]):
        if (name, parameter.name) in IGNORED:
            continue
        tried = [(value, True) for value in wrong_types(parameter)] + [(value, False) for value in ODD if name in GOOD]
        for value, refused in tried:
            try:
                call(name, (GOOD | SLOW)[name] | {parameter.name: value})
                problem = "taken" if refused else None
            except InputError as error:
                problem = error if name in SLOW and parameter.name not in str(error) else None
            except Exception as error:
                problem = error
            if problem:
                failures.append(f"{parameter.name}={value!r:.30}: {problem!r:.150}")
    assert not failures, "\n".join(failures)


def test_a_model_that_could_not_be_loaded_is_not_saved():
    model = rtdetect.load_model("bonn")
    for broken in (rtdetect.Model({}, {}), rtdetect.Model(model.meta, {}), rtdetect.Model(None, None)):
        with pytest.raises(InputError, match="cannot be saved"):
            broken.save("never.rtd")
        with pytest.raises(InputError, match="cannot be run"):
            rtdetect.Detector(broken, RATE, ["Cz"])
    assert not Path("never.rtd").exists()


def test_a_refused_push_loses_nothing():
    x, stream, undisturbed = noise(900, 2), *(rtdetect.FeatureStream(RATE, 2) for _ in range(2))
    stream.push(x[:500])
    for samples, start in ((x.T, None), (x, 3), (x, np.nan)):
        with suppress(InputError):
            stream.push(samples, start)
    np.testing.assert_array_equal(stream.push(x[500:]).values, undisturbed.push(x).values)
