"""Calling other libraries' readers, which fail in ways of their own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from rtdetect.base.errors import InputError


def optional_reader(module: str, kind: str) -> Any:
    """Import a library of the `formats` extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"reading {kind} needs {module}: pip install 'rtdetect[formats]'") from None


@contextmanager
def foreign_reader(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError, and keep its warnings to itself."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"a file that belongs to it is missing ({error}); keep its parts together") from None
    except MemoryError:
        raise InputError("it is damaged, or too large for this machine's memory; export it as EDF") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"it is damaged, or not {kind} ({cause}); copy or export it again") from None
