"""The sound chunks of an XDF file.

pyxdf allocates whatever a chunk claims, and fills a cut-off sample with the values of the one before, so it is
given only chunks that hold what they claim (github.com/sccn/xdf/wiki/Specifications).
"""

import gzip
import io
import re
import zlib
from contextlib import suppress
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.sources.columns import check_width

MAX_XDF_BYTES = 4 << 30
_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _LAST_TAG = 2, 3, 4, 6


def sound_chunks(path: Path) -> tuple[io.BytesIO, int]:
    """The file without its damaged parts, and how many bytes those were. Reading resumes at a boundary chunk."""
    data = _content(path)
    if not data.startswith(_MAGIC):
        raise InputError("it is not an XDF file: it does not begin as one")
    sound = io.BytesIO()
    sound.write(_MAGIC)
    widths: dict[bytes, int] = {}
    place = len(_MAGIC)
    while place < len(data):
        length, body = _varlen(data, place)
        if length >= 2 and body + length <= len(data) and _is_sound(data[body : body + length], widths):
            sound.write(data[place : body + length])
            place = body + length
        else:
            boundary = data.find(_BOUNDARY, place)
            place = len(data) if boundary < 0 else boundary + len(_BOUNDARY)
    lost = len(data) - sound.tell()
    sound.seek(0)
    return sound, lost


def _content(path: Path) -> bytes:
    too_large = InputError(f"it is over the limit of {MAX_XDF_BYTES >> 30} GB for XDF; export it as EDF or BDF")
    if path.stat().st_size > MAX_XDF_BYTES:
        raise too_large
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as file, suppress(EOFError, zlib.error):
        while part := file.read1(1 << 20):
            if unpacked.write(part) and unpacked.tell() > MAX_XDF_BYTES:
                raise too_large
    return unpacked.getvalue()


def _varlen(data: bytes, place: int) -> tuple[int, int]:
    """A length and the place after it; -1 if there is none."""
    size = data[place] if place < len(data) else 0
    end = place + 1 + size
    return (int.from_bytes(data[place + 1 : end], "little") if size in (1, 4, 8) else -1), end


def _is_sound(chunk: bytes, widths: dict[bytes, int]) -> bool:
    tag, stream = int.from_bytes(chunk[:2], "little"), chunk[2:6]
    if tag == _STREAM_HEADER and (claim := re.search(rb"<channel_count>\s*(\d{1,30})", chunk)):
        widths[stream] = int(claim[1])
        check_width(widths[stream])
    elif tag == _SAMPLES:
        return stream in widths and 0 <= _varlen(chunk, 6)[0] * (1 + widths[stream]) <= len(chunk)
    elif tag == _CLOCK_OFFSET:
        return stream in widths and len(chunk) == 22
    return tag in (1, 5) or (tag <= _LAST_TAG and stream in widths)
