"""Calling other libraries' readers, which fail, warn, log and print in ways of their own."""

import logging
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from logging.handlers import BufferingHandler
from typing import Any

from rtdetect.base.errors import InputError

_EXPORT = "export it from the program that wrote it: a recording as EDF, a table as CSV"
_BROKEN_INSTALL = re.compile(r"binary incompatibility|_ARRAY_API|multiarray failed to import|compiled using NumPy")
_KNOWN_FAULTS = {
    r"number of trials is|No raw data in|Only continuous|is epoched": (
        "it holds epochs or averages; save the continuous recording that they are from"
    ),
    r"EGI epoch first/last|Could not parse epoch time": (
        "the times in its epochs.xml do not match the samples in its signal file, as when a recording was not closed; "
        "open it in Net Station, and export it as EDF"
    ),
    r"Event table offset .* larger than file": "it is cut off before its table of events; copy it again",
    r"Incorrect number of samples|cannot reshape array|could not broadcast|requires a buffer of": (
        "it holds fewer samples than its header says, so it is cut off or damaged; copy it again"
    ),
}
# What libraries say of things that are not used, or that are dealt with. Anything else is passed on.
_HARMLESS = re.compile(
    r"naming conventions|coordinate|location|position|montage|fiducial|landmark|head radius|\bhpi\b|digitiz|"
    r"(high|low)-?pass|filter|meas(urement)? date|'boundary' events|Limited \d+ annotation|preload|sample index of -1|"
    r"Unknown types found|categories\.xml|no event annotations|any event code|same electrode|MaxShield|"
    r"Active Shielding|physical dimension|default style|extension is not supported|Print area|header or footer|"
    r"names are not unique|Complex objects|No info on DataPoints",
    re.IGNORECASE,
)
_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ImportWarning, ResourceWarning)
_one_at_a_time = threading.RLock()  # the filters of warnings and sys.stdout belong to the whole process


def optional_reader(module: str, kind: str) -> Any:
    """Import a library of the `formats` extra."""
    try:
        return import_module(module)
    except ModuleNotFoundError:
        raise InputError(f"reading {kind} needs {module}: pip install 'rtdetect[formats]'") from None
    except Exception as error:
        raise _broken_install(kind, module, error) from None


@contextmanager
def foreign_reader(kind: str) -> Iterator[list[str]]:
    """Turn whatever a library raises into an InputError, and keep it off the terminal.

    Yields a list, which afterwards has what the library said that may mean lost data, as warnings for the user.
    """
    remarks: list[str] = []
    try:
        with _overheard() as said:
            yield remarks
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"a file that belongs to it is missing ({error}); keep its parts together") from None
    except MemoryError:
        raise InputError("it claims more than this machine's memory holds; export it as EDF") from None
    except Exception as error:
        raise _explained(error, kind) from None
    kept = [_in_a_line(text) for text in dict.fromkeys(said) if text.strip() and not _HARMLESS.search(text)]
    remarks += [f"the reader of {kind} reports: {text}" for text in kept[:8]]


def _explained(error: BaseException, kind: str) -> InputError:
    while error.__context__ and re.search(r'File "[^"]+", line \d', str(error)):  # it quotes a traceback
        error = error.__context__
    cause = _in_a_line(str(error)) or type(error).__name__
    if _BROKEN_INSTALL.search(str(error)):
        return _broken_install(kind, "a library", error)
    if isinstance(error, ImportError) or re.search(r"module \S+ is needed|pip install", cause):
        return InputError(f"reading {kind} needs another library ({cause})")
    known = (meaning for pattern, meaning in _KNOWN_FAULTS.items() if re.search(pattern, cause))
    return InputError(next(known, f"it cannot be read as {kind} ({cause}); if it is whole, {_EXPORT}"))


def _broken_install(kind: str, library: str, error: BaseException) -> InputError:
    return InputError(
        f"reading {kind} needs {library}, which is installed but cannot be loaded ({_in_a_line(str(error))}); "
        "the file is not at fault: pip install --upgrade --upgrade-strategy eager 'rtdetect[formats]'"
    )


def _in_a_line(text: str) -> str:
    """Without folders, whose names may be a patient's."""
    return re.sub(r"(?<![\w.])([A-Za-z]:)?([/\\][^/\\\s]+)+[/\\]", "", " ".join(text.split()))[:300]


@contextmanager
def _overheard() -> Iterator[list[str]]:
    """Afterwards the list has what this thread warned of, logged or printed. Other threads print as ever."""
    said: list[str] = []
    thread, log = threading.get_ident(), BufferingHandler(sys.maxsize)
    log.setLevel(logging.WARNING)
    with _one_at_a_time, warnings.catch_warnings(action="always"), redirect_stdout(_Diverted(sys.stdout)) as stdout:
        show = warnings.showwarning

        def hear(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, _FOR_PROGRAMMERS):
                return
            if threading.get_ident() == thread:
                said.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.showwarning = hear
        logging.root.addHandler(log)
        try:
            yield said
        finally:
            logging.root.removeHandler(log)
            stdout.thread = None  # a library may have kept it
    said += [record.getMessage() for record in log.buffer if record.thread == thread]
    said += "".join(stdout.printed).splitlines()


class _Diverted:
    """Stands in for a stream, and keeps what the thread that made it writes."""

    def __init__(self, stream: Any) -> None:
        self.printed: list[str] = []
        self.thread: int | None = threading.get_ident()
        self._stream = stream

    def write(self, text: str) -> int:
        if threading.get_ident() != self.thread:
            return int(self._stream.write(text))
        self.printed.append(text)
        return len(text)

    def flush(self) -> None:
        if threading.get_ident() != self.thread:
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
