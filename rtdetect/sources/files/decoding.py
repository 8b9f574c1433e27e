"""Text files as people save them: any encoding, any line ending, numbers in any locale."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Generator, Sequence
from pathlib import Path

from rtdetect.base.code_pages import SAMPLE_BYTES, decode_all, decoder_for, is_utf8, wide_encoding
from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_LINE_BYTES

_SNIFFED_BYTES = 1 << 16
_SEARCHED_BYTES = 1 << 26
_NUMBERS = re.compile(rb"[\d\s.,;+-]{8,}")
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_OPEN_CELL = re.compile(r'^(?![#%])(?:.*[,;\t])?"(?:[^"]|"")*$')
_MOST_BREAKS = 20
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|[A-Z/0]+[!?]))')  # a spreadsheet's #DIV/0! is a cell
_MISSING = frozenset(("", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "<na>", "\\n"))
_PLAIN = re.compile(r"[+-]?((\d++\.?\d*+|\.\d++)(e[+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' \u2019]\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' \u2019]\d{3})+(,\d*)?", re.ASCII),
}
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")


class NotText(InputError):
    """The file is binary."""


def numbered_lines(path: Path) -> Generator[tuple[int, str], None, None]:
    """The lines that hold more than white space, without their ends, each with its number from 1.

    A line break within a quoted cell becomes a space.
    """
    wide = _wide_encoding(path)
    with path.open(encoding=wide or "utf-8", errors="replace" if wide else "surrogateescape") as file:
        number, convert = 0, None
        while line := file.readline(MAX_LINE_BYTES + 1):
            number += 1
            if len(line) > MAX_LINE_BYTES:
                raise InputError(
                    f"line {number} is longer than the limit of {MAX_LINE_BYTES >> 20} MB; "
                    "save the table with a row for each sample and a column for each channel"
                )
            first = number
            while '"' in line and line.count('"') % 2 and _OPEN_CELL.search(line) and len(line) < MAX_LINE_BYTES:
                if number - first == _MOST_BREAKS or not (more := file.readline(MAX_LINE_BYTES)):
                    raise InputError(f"line {first} opens a quote that is never closed; correct it")
                line, number = f"{line.rstrip()} {more}", number + 1
            if not line.isascii() and _UNDECODED.search(line):
                raw = line.removeprefix("\ufeff").encode(errors="surrogateescape")
                convert = convert or decoder_for(_legacy_lines(path) or [raw], "its text")
                line = convert(raw)
            line = line.strip("\n\ufeff\x1a\x00")
            if line and not line.isspace():
                yield first, line


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, unquoted and trimmed. A delimiter of None is any white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    text = line if delimiter else line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def ini_sections(content: bytes) -> dict[str, list[bytes]]:
    """The lines under each `[Heading]` of a header, by its name in lower case. They are decoded when they are used."""
    wide = wide_encoding(content)
    content = content.decode(wide, "replace").encode() if wide else content.removeprefix(codecs.BOM_UTF8)
    sections: dict[str, list[bytes]] = {}
    lines: list[bytes] = []
    for line in map(bytes.strip, content.splitlines()):
        if heading := re.fullmatch(rb"\[ *([\w ]+?) *\]", line):
            lines = sections.setdefault(heading[1].decode().lower(), [])
        elif line and not line.startswith(b";"):
            lines.append(line)
    return sections


def ini_entries(lines: Sequence[bytes]) -> dict[str, str]:
    """Lines of `Key=value`, by their keys in lower case."""
    entries = (line.partition("=") for line in decode_all(lines))
    return {key.strip().lower(): value.strip() for key, _, value in entries}


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """A cell's value, where `decimal` is the file's decimal mark. None if it is no number written that way."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS).strip()
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d+\-{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _wide_encoding(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(_SNIFFED_BYTES)
    encoding = wide_encoding(head)
    text = head.decode(encoding or "latin-1", "replace")
    if 50 * len(_CONTROL.findall(text.rstrip("\0") or text)) > len(text):
        raise NotText("it is not a text file")
    return encoding


def _legacy_lines(path: Path) -> list[bytes]:
    """Lines that are not UTF-8, which in a long table of numbers may be few and far apart."""
    found: list[bytes] = []
    size = 0
    with path.open("rb") as file:
        while size < SAMPLE_BYTES and file.tell() < _SEARCHED_BYTES and (block := file.read(_SNIFFED_BYTES)):
            if not (block := block + file.readline(MAX_LINE_BYTES)).isascii():
                found += [_NUMBERS.sub(b" ", line) for line in block.splitlines() if not is_utf8(line)]
                size = sum(map(len, found))
    return found
