"""Calling other libraries' readers, which fail in ways of their own."""

import re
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
    """Turn whatever a library raises into an InputError, and keep its warnings to itself."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"a file that belongs to it is missing ({error}); keep its parts together") from None
    except MemoryError:
        raise InputError("it claims more than this machine's memory holds; export it as EDF") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        if isinstance(error, ImportError) or re.search(r"module \S+ is needed|pip install", cause):
            raise InputError(f"reading {kind} needs another library ({cause})") from None
        if re.search(r"number of trials is|No raw data in|Only continuous|is epoched", cause):
            raise InputError("it holds epochs or averages; save the continuous recording that they are from") from None
        raise InputError(
            f"it cannot be read as {kind} ({cause}); copy it again or, if the program that wrote it opens it, "
            "export it: a recording as EDF, a table as CSV"
        ) from None
