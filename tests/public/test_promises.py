"""What each release made public is still there, and all that is public is explained."""

import ast
import inspect
import json
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

import rtdetect
from tests.public.surface import MODULES, flags, is_record, parameters, public_objects, spelt, takes_arguments

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob("*.json"))}
PUBLIC = public_objects()
ALSO_CALLED = {("rtdetect.open_recording", "path"): "source"}  # the old name stays, as a keyword


def by_kind(words):
    """The positional parameters and the keyword-only ones, each with its default or ''."""
    split = words.index("*") if "*" in words else len(words)
    return [dict(word.partition("=")[::2] for word in part) for part in (words[:split], words[split + 1 :])]


@pytest.mark.parametrize("release", RELEASES)
def test_a_call_written_for_a_release_means_the_same_today(release):
    for name, words in RELEASES[release]["names"].items():
        assert name in PUBLIC
        if words is None:
            continue
        (positional, keywords), (now_positional, now_keywords) = by_kind(words), by_kind(spelt(PUBLIC[name]))
        then, now = positional | keywords, now_positional | now_keywords
        assert list(now_positional)[: len(positional)] == [ALSO_CALLED.get((name, key), key) for key in positional], (
            name
        )
        assert all(key in now and default in ("", now[key]) for key, default in then.items()), name
        assert all(now[key] for key in now.keys() - then.keys()), f"{name} has a new parameter without a default"


@pytest.mark.parametrize("release", RELEASES)
def test_its_commands_and_flags_are_still_there(release):
    now = flags()
    for command, options in RELEASES[release]["flags"].items():
        assert set(options) <= set(now[command]), command


def test_no_name_becomes_public_unpinned():
    exported = {
        f"{module}.{name}" for module, names in MODULES.items() for name in names or import_module(module).__all__
    }
    assert exported <= set(RELEASES[max(RELEASES)]["names"])


def test_the_manual_names_everything_public():
    manual = "".join(path.read_text(encoding="utf-8") for path in (HERE.parents[1] / "docs").glob("*.md"))
    names = {name for module, names in MODULES.items() for name in names or import_module(module).__all__}
    assert not [name for name in names if not re.search(rf"`[\w.]*\b{name}\b", manual)]


def documented(text, heading):
    section = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n---|\Z)", text, re.M | re.S)
    return [] if section is None else re.findall(r"^(\S.*?)(?: :.*)?$", section[1], re.M)


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if callable(thing) and not get_args(thing)])
def test_the_docstring_has_its_parameters_and_what_it_returns(name):
    thing = PUBLIC[name]
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text and not text.startswith(f"{thing.__name__}(")  # as records get when they have none
    if not takes_arguments(thing) or is_record(thing):
        return
    listed = [word for entry in documented(text, "Parameters") for word in entry.split(", ")]
    assert sorted(listed) == sorted(parameter.name for parameter in parameters(thing))
    if inspect.isroutine(thing) and inspect.signature(thing).return_annotation not in (None, "None"):
        assert documented(text, "Returns") or documented(text, "Yields")


def test_the_types_that_public_functions_return_are_public():
    def own_classes(annotation):
        if inspect.isclass(annotation) and annotation.__module__.startswith("rtdetect"):
            yield annotation
        for argument in get_args(annotation):
            yield from own_classes(argument)

    classes = [thing for thing in PUBLIC.values() if inspect.isclass(thing)]
    functions = [
        getattr(thing, "fget", thing) for thing in PUBLIC.values() if inspect.isroutine(getattr(thing, "fget", thing))
    ]
    annotations = [inspect.signature(function).return_annotation for function in functions]
    annotations += [
        field.annotation
        for thing in classes
        if is_record(thing) and takes_arguments(thing)
        for field in parameters(thing)
    ]
    assert {kind for annotation in annotations for kind in own_classes(annotation)} <= set(classes)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("errors", "InputError"),
        ("events", "StateEvent"),
        ("engine.detector", "Detector"),
        ("engine.model", "Model"),
        ("engine.pipeline", "Readings"),
        ("sources.signal", "Annotation"),
        ("analysis.spectra", "Spectrum"),
        ("analysis.transformer", "ClassReferenceFeatures"),
        ("segments.dataset", "Segment"),
        ("segments.training", "Recipe"),
        ("cursor.scores", "Score"),
    ],
)
def test_a_class_is_found_where_the_pickles_of_the_first_release_look_for_it(module, name):
    found = pickle.loads(f"crtdetect.{module}\n{name}\n.".encode())
    assert found.__name__ == name and any(found is thing for thing in PUBLIC.values())


def test_importing_the_package_and_its_old_modules_loads_no_heavy_library():
    code = (
        "import sys, rtdetect.errors, rtdetect.events; from rtdetect.events import STATES, as_json;"
        "assert rtdetect.errors.InputError is rtdetect.InputError; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "scipy", "sklearn", "pylsl", "typer"} & set(loaded)
    assert set(rtdetect.__all__) <= set(dir(rtdetect))


@pytest.mark.parametrize("folder", ["benchmarks/papers", "examples"])
def test_the_paper_scripts_and_the_examples_use_only_what_is_public(folder):
    used = set()
    for path in (HERE.parents[1] / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("rtdetect", "analysis"):
                used.add(f"rtdetect.{node.value.id}.{node.attr}".replace("rtdetect.rtdetect", "rtdetect"))
    ours = {name for name in used if name.startswith("rtdetect")}
    assert ours and ours <= {*PUBLIC, *MODULES}
