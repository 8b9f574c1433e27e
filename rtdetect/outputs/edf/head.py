"""The header of an EDF+ or BDF+ file, as bytes."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from rtdetect.base.text import printable

NOBODY, NO_DETAILS = "X X X X", "X X rtdetect"
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class SignalHead(NamedTuple):
    """`ranges` are the physical minimum and maximum, and then the digital ones. `samples` are those of a record."""

    label: str
    unit: str
    ranges: tuple[object, ...]
    samples: int
    transducer: str = ""
    prefiltering: str = ""


def file_head(
    signals: Sequence[SignalHead],
    width: int,
    note_bytes: int,
    start: datetime | None,
    records: int,
    seconds: Decimal,
    *,
    continuous: bool = True,
    patient: str = NOBODY,
    details: str = NO_DETAILS,
) -> bytes:
    """The annotation signal is added last. `width` is bytes a sample, and `details` what follows the start date."""
    known = start if start and 1985 <= start.year <= 2084 else None
    start = known or datetime(1985, 1, 1)
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if known else "X"
    family, full = "BDF" if width == 3 else "EDF", 1 << (8 * width - 1)
    signals = [*signals, SignalHead(f"{family} Annotations", "", (-1, 1, -full, full - 1), note_bytes // width)]
    columns = zip(
        *((s.label, s.transducer, s.unit, *s.ranges, s.prefiltering, s.samples, "") for s in signals), strict=True
    )
    fields: list[tuple[int, Sequence[object]]] = [
        (80, [patient, f"Startdate {date} {details}"]),
        (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (len(signals) + 1)]),
        (44, [f"{family}+{'C' if continuous else 'D'}"]),
        (8, [records, f"{seconds:f}"]),
        (4, [len(signals)]),
        *zip(SIGNAL_FIELD_BYTES, columns, strict=True),
    ]
    version = b"\xffBIOSEMI" if width == 3 else text_field(0, 8)
    return version + b"".join(text_field(value, size) for size, values in fields for value in values)


def text_field(value: object, size: int) -> bytes:
    """In ASCII, without accents."""
    text = unicodedata.normalize("NFKD", printable(value).replace("µ", "u").replace("μ", "u"))
    return "".join(c for c in text if not unicodedata.combining(c)).encode("ascii", "replace")[:size].ljust(size)


def annotation_entry(onset: float, duration: float, text: str, most_bytes: int) -> bytes:
    """One time-stamped annotation list, of which the text takes at most `most_bytes`."""
    text = printable(text).encode()[:most_bytes].decode(errors="ignore")
    length = f"\x15{_seconds(duration)}" if duration > 0 else ""
    return f"+{_seconds(onset)}{length}\x14{text}\x14\x00".encode()


def _seconds(value: float) -> str:
    return f"{min(value, 1e12):.6f}".rstrip("0").rstrip(".")
