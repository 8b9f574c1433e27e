"""Where the papers' scripts find their data, and how they print a table."""

import os
import sys
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from rtdetect.segments.training import Segment, read_segments

BONN_RATE = 173.61
BONN_SETS = {"A": "Z", "B": "O", "C": "N", "D": "F", "E": "S"}


def data_folder(name: str = "") -> Path:
    root = os.environ.get("RTDETECT_DATA")
    if not root or not (Path(root) / name).is_dir():
        sys.exit(f"set RTDETECT_DATA to the folder that holds {name or 'the recordings'}; see docs/papers.md")
    return Path(root) / name


def print_table(columns, rows, title) -> None:
    """A column whose name starts with `>` is aligned right."""
    headings = (Column(name.removeprefix(">"), justify="right" if name[0] == ">" else "left") for name in columns)
    table = Table(*headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    print(title, flush=True)
    Console(width=160, markup=False, highlight=False).print(table)


def bonn_files() -> list[Segment]:
    """The 500 Bonn files, in the order of the sets A to E."""
    folders = [data_folder(f"bonn/{folder}") for folder in BONN_SETS.values()]
    files = [segment for folder in folders for segment in read_segments([folder], rate=BONN_RATE)]
    if len(files) != 500:
        sys.exit(f"the Bonn sets should have 100 files each, but there are {len(files)} in all")
    return files
