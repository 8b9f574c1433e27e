"""HTML in which all text is escaped unless it is already `Markup`."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from rtdetect.base.atomic import whole_file
from rtdetect.base.text import printable

_LONGEST_TEXT, _ALL_NOTES = 4000, 60_000
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1b2330;background:#fff;max-width:1240px;margin:0 auto;padding:20px}
h1{font-size:24px;margin:0;overflow-wrap:anywhere}
h2{font-size:18px;margin:28px 0 8px;border-bottom:1px solid #ccd3dc}h3{font-size:16px;margin:0}
p{margin:6px 0}.note{color:#556070;font-size:13px}.verdict{font-size:18px;margin:14px 0}a{color:#1557a0}
.warning{background:#fff4d6;border-left:4px solid #b97800;padding:6px 10px}
table{border-collapse:collapse}th,td{padding:3px 18px 3px 0;text-align:left;vertical-align:top;overflow-wrap:break-word}
thead th{border-bottom:1px solid #ccd3dc;font-size:13px;color:#556070}td{font-variant-numeric:tabular-nums}
.facts th{white-space:nowrap}.facts td{overflow-wrap:anywhere}.wide{overflow-x:auto}
section{margin:22px 0;break-inside:avoid}.pair{display:flex;flex-wrap:wrap;gap:0 12px;align-items:flex-start}
svg{display:block;width:100%;font:12px system-ui,sans-serif}.eeg{flex:1 1 900px}.spectrum{flex:0 0 280px}
text{fill:#39424f}.r{text-anchor:end}.m{text-anchor:middle}path{fill:none;stroke:#1b2330}
.t path{vector-effect:non-scaling-stroke;stroke-width:.8;stroke-linejoin:round}
.grid{stroke:#dde2e8}.mark{stroke:#1557a0;stroke-dasharray:4 3}.bar{stroke-width:2}
path.hot{stroke:#b3202c}text.hot{fill:#b3202c;font-weight:700}.before{stroke:#778292;stroke-dasharray:4 2}
path.area{fill:#9db4d0;stroke:none}.track{fill:#f3f5f8}.reference{fill:#1557a0}.decision{fill:#39424f}
.interictal{fill:#cfe3d6}.preictal{fill:#e3a008}.ictal{fill:#b3202c}.postictal{fill:#a892d0}.unknown{fill:#868e9a}
.key svg{display:inline;width:12px;height:12px;margin:0 4px -1px 14px}.strip{width:300px;height:18px}
.confirmed{fill:#6d0f18}.added{fill:#c026a3}.unsure{fill:#a86400}.rejected{fill:#0b7a75}.background{fill:#a9c7b4}
.provocation{fill:#0891b2}.s{font-size:10px}image{image-rendering:pixelated}.verdict+.verdict{font-size:15px}
@page{size:landscape;margin:12mm}
@media print{body{font-size:10pt;max-width:none;padding:0;print-color-adjust:exact;-webkit-print-color-adjust:exact}
h2,h3,h2+.note{break-after:avoid}h2{margin-top:16px}tr,svg{break-inside:avoid}
.wide{overflow:visible}td:last-child{overflow-wrap:anywhere}
a{color:inherit;text-decoration:none}.pair{flex-wrap:nowrap}.eeg{flex:1 1 0;min-width:0;max-height:160mm}
.spectrum{flex-basis:60mm}body>svg{max-height:155mm}}
"""


TimeFormat = Callable[..., str]
"""Takes seconds since the first sample and, if wanted, a number of decimals."""


class Markup(str):
    """HTML that is safe to put in a page."""


def escape(value: object) -> Markup:
    if isinstance(value, Markup):
        return value
    return Markup(html.escape(short(value, _LONGEST_TEXT)))


def short(value: object, most: int) -> str:
    text = printable(str(value)[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def join(parts: Iterable[object]) -> Markup:
    return Markup("".join(map(escape, parts)))


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """An element. An attribute's trailing underscore is dropped, and any other becomes a hyphen."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(f"{value:.1f}" if isinstance(value, float) else value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{listed}>{join(children)}</{name}>")


def note(text: str) -> Markup:
    return tag("p", text, class_="note")


def table(columns: Sequence[str], rows: Sequence[Sequence[object]], total: int | None = None) -> Markup:
    """If `total` is more than the rows given, the table says how many it leaves out."""
    head = tag("thead", tag("tr", *(tag("th", name) for name in columns)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    rest = note(f"The first {len(rows):,} of {total:,} are listed.") if total and total > len(rows) else ""
    return join([tag("div", tag("table", head, body), class_="wide"), rest])


def facts(pairs: Iterable[tuple[str, object]]) -> Markup:
    return tag(
        "table", *(tag("tr", tag("th", name), tag("td", value)) for name, value in pairs if value), class_="facts"
    )


def clock(seconds: float, decimals: int = 0) -> str:
    """A time since the recording's start, as h:mm:ss."""
    if not math.isfinite(seconds):
        return "n/a"
    minutes, rest = divmod(round(abs(seconds), decimals), 60)
    width = 3 + decimals if decimals else 2
    return f"{'−' if seconds < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:0{width}.{decimals}f}"


def time_of_day(start: datetime) -> TimeFormat:
    """A stand-in for `clock`, for a recording whose first sample was taken at `start`."""

    def when(seconds: float, decimals: int = 0) -> str:
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        time = round((start - midnight) / timedelta(seconds=1) + seconds, decimals)
        return clock(time % 86_400, decimals).zfill(9 + decimals if decimals else 8) if math.isfinite(time) else "n/a"

    return when


def length(seconds: float) -> str:
    """A stretch of time, which does not round to nothing when it is brief."""
    return f"{seconds:.1f} s" if seconds < 60 else clock(seconds)


def note_room(count: int) -> int:
    """The characters that each of so many of a reviewer's notes may take, so that a page keeps to its size."""
    return _ALL_NOTES // max(count, 1)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def write_page(path: Path, title: str, parts: Iterable[object], overwrite: bool) -> None:
    """Write a page that runs no script and can load nothing."""
    heading = [tag("h1", title), note("Made by rtdetect: research software, not a medical device.")]
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n{tag('body', *heading, *parts)}</html>\n"
    )
    with whole_file(path, overwrite) as partial:
        partial.write_bytes(page.encode())
