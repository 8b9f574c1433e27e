"""Everything that is public. `python tests/public/surface.py > tests/public/VERSION.json` pins it for a release."""

import dataclasses
import inspect
import json
from importlib import import_module

import typer

MODULES = {
    "rtdetect": None,
    "rtdetect.analysis": None,
    "rtdetect.cursor": None,
    "rtdetect.segments.training": None,
    "rtdetect.classifiers.elm": ["ELMClassifier"],
    "rtdetect.simulator.generate": ["KINDS", "generate"],
}
OPENED = ("Recording", "LiveSource")  # a function makes these, so their constructors are not public
PROGRAMS = {"rtdetect": "rtdetect.cli.app", "rtdetect-sim": "rtdetect.simulator.cli"}


def public_objects():
    """By dotted name, each public object, and the methods and properties that rtdetect gives its classes."""
    found = {}
    for module_name, names in MODULES.items():
        module = import_module(module_name)
        for name in names or module.__all__:
            found[f"{module_name}.{name}"] = thing = getattr(module, name)
            members = inspect.getmembers(thing) if inspect.isclass(thing) else ()
            for member, value in members:
                function = value.fget if isinstance(value, property) else value
                ours = inspect.isroutine(function) and str(getattr(function, "__module__", "")).startswith("rtdetect")
                if ours and not member.startswith("_"):
                    found[f"{module_name}.{name}.{member}"] = value
    return found


def is_record(thing):
    return inspect.isclass(thing) and (dataclasses.is_dataclass(thing) or issubclass(thing, tuple))


def takes_arguments(thing):
    if inspect.isclass(thing):
        return not issubclass(thing, Exception) and thing.__name__ not in OPENED
    return inspect.isroutine(thing)


def parameters(thing):
    return [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]


def spelt(thing):
    """As in a signature. A default that is no plain value is `...`."""
    words = []
    for p in parameters(thing):
        if p.kind is p.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        plain = isinstance(p.default, str | float | int | None)
        words.append(p.name if p.default is p.empty else f"{p.name}={json.dumps(p.default) if plain else '...'}")
    return words


def flags():
    """By command, its options."""
    found = {}

    def walk(name, command):
        found[name] = sorted(f for p in command.params for f in (*p.opts, *p.secondary_opts) if f.startswith("-"))
        for word, below in getattr(command, "commands", {}).items():
            walk(f"{name} {word}", below)

    for program, module in PROGRAMS.items():
        walk(program, typer.main.get_command(import_module(module).app))
    return found


if __name__ == "__main__":
    names = {name: spelt(thing) if takes_arguments(thing) else None for name, thing in public_objects().items()}
    parts = [
        f'"{title}": {{\n' + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in part.items()) + "\n}"
        for title, part in (("names", names), ("flags", flags()))
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
