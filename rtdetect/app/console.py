"""Results go to stdout; progress, warnings and errors to stderr. Nothing printed is read as markup."""

import atexit
import errno
import gc
import os
import signal
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

import typer

from rtdetect.base.errors import InputError
from rtdetect.base.text import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

_UNWRAPPED = 1000


def console(file: TextIO | None = None) -> "Console":
    """A Rich console, on stdout unless told, that leaves text as it is and wraps only on a terminal."""
    from rich.console import Console

    file = file or sys.stdout
    width = None if file.isatty() else _UNWRAPPED
    return Console(file=file, markup=False, emoji=False, highlight=False, width=width)


def note(message: str) -> None:
    """Print to stderr."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print a table to stdout. A column whose name starts with `>` is aligned right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in columns:
        heading = printable(name.removeprefix(">"))
        table.add_column(heading, justify="right" if name.startswith(">") else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    if title:
        print(printable(title), flush=True)
    console().print(table)


def print_fields(fields: Mapping[str, Any], indent: str = "") -> None:
    """Print `name: value` lines to stdout, with dictionaries indented."""
    for name, value in fields.items():
        label = indent + printable(name).replace("_", " ")
        if isinstance(value, Mapping):
            print(f"{label}:")
            print_fields(value, indent + "  ")
        else:
            values = value if isinstance(value, list) else [value]
            print(f"{label}: {', '.join(f'{v:.3g}' if isinstance(v, float) else printable(v) for v in values)}")


def print_fit(facts: Mapping[str, Any]) -> None:
    """The columns of a recording or a stream that were set aside, and which bundled models fit the rest."""
    if facts["set_aside"]:
        print()
        print_table(["Set aside", "Why"], [(column["label"], column["reason"]) for column in facts["set_aside"]])
    print()
    models = [(model["name"], "yes" if model["fits"] else "no", model["detail"]) for model in facts["models"]]
    print_table(["Model", "Fits", "Note"], models)


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """Progress bars on stderr, if that is a terminal. Task descriptions are plain text."""
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns,
        console=console(sys.stderr),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=sys.stdout.isatty(),
    ) as bars:
        yield bars


def run_app(app: typer.Typer, name: str) -> None:
    """Run a command line. Bad input exits 2 with its message, and SIGTERM unwinds as Ctrl-C does."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    atexit.register(gc.freeze)  # so that Python does not search all its objects for cycles as it ends
    try:
        app(prog_name=name)
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        if reader_has_gone(error, sys.stdout):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def reader_has_gone(error: OSError, file: TextIO) -> bool:
    """Whether writing to `file` failed because its pipe is closed, which Windows calls an invalid argument."""
    if error.errno == errno.EINVAL and error.filename is None:
        with suppress(OSError, ValueError):
            return stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _fail(message: str) -> NoReturn:
    note(f"error: {message}")
    sys.exit(2)
