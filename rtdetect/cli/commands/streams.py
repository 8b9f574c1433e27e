import json
from typing import Annotated, Any

import typer

from rtdetect.app.console import note, print_fit, print_table, warn
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed, printable
from rtdetect.cli import options

Check = Annotated[
    str | None,
    typer.Option("--check", metavar="NAME", help="Listen to this stream, and show how it is understood."),
]
Timeout = Annotated[float, typer.Option("--timeout", metavar="S", help="How long to search.")]
Duration = Annotated[float, typer.Option("--duration", metavar="S", help="How long --check listens.")]


def streams(
    check: Check = None,
    timeout: Timeout = 2.0,
    duration: Duration = 4.0,
    as_json: options.Json = False,
    local: options.Local = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
) -> None:
    """List the LSL streams in sight, or check one before a run."""
    if not 0 <= timeout <= 60:
        raise InputError(f"--timeout must be 0 to 60 seconds, not {timeout:g}")
    if check is None:
        if (rate, unit, channels) != (None, None, None):
            raise InputError("--rate, --unit and --channels describe one stream; name it with --check")
        _list(timeout, as_json, local)
        return
    from rtdetect.app.stream_check import check_stream

    note(f"listening to {check!r} for {duration:g} s")
    told = options.split_channels(channels)
    facts = check_stream(check, duration, told, rate=rate, unit=unit, timeout=timeout, local=local)
    for warning in facts["warnings"]:
        warn(printable(warning))
    if as_json:
        print(json.dumps(facts))
    else:
        _show(facts)


def _list(timeout: float, as_json: bool, local: bool) -> None:
    from rtdetect.sources.lsl.discovery import HINTS, LOOK_S, SHORT_UID, look
    from rtdetect.sources.lsl.library import load

    found = look(load(local), max(timeout, LOOK_S))
    rows = [(s.name, s.type, s.channels, s.rate, s.format, s.host, s.source_id, s.uid) for s in found]
    if as_json:
        for row in rows:
            keys = ("name", "type", "channels", "rate_hz", "format", "host", "source_id", "uid")
            print(json.dumps(dict(zip(keys, row, strict=True))))
    elif rows:
        shown = ((*r[:3], f"{r[3]:g} Hz" if r[3] else "irregular", *r[4:7], r[7][:SHORT_UID]) for r in rows)
        print_table(("name", "type", ">channels", ">rate", "format", "host", "source id", "uid"), shown)
    if not rows:
        note(f"No LSL stream is in sight.\n{HINTS}")


def _show(facts: dict[str, Any]) -> None:
    measured = facts["measured_rate_hz"]
    lines = [
        ("Stream", facts["source"]),
        ("Rate", f"{facts['rate_hz']:g} Hz" + (f", measured {measured:.1f} Hz" if measured else "")),
        *(("Markers", detail) for detail in facts["marker_streams"] or ["no marker stream is in sight"]),
        ("Heard", listed([f"{text[:40]} ({count})" for text, count in facts["annotations"].items()], 8)),
    ]
    print(*(printable(f"{name:<8} {value}") for name, value in lines if value), "", sep="\n")
    columns = ["EEG channel", "Read as", "Unit", ">Amplitude (µV)", ">Hum (µV)", "Verdict"]
    print_table(columns, map(_channel_row, facts["channels"]))
    print_fit(facts)


def _channel_row(channel: dict[str, Any]) -> tuple[str, ...]:
    return (
        channel["label"],
        channel["electrode"] or "no electrode",
        channel["unit"] or "µV (assumed)",
        "" if channel["std_uv"] is None else f"{channel['std_uv']:.4g}",
        "" if channel["hum_uv"] is None else f"{channel['hum_uv']:.1f}",
        f"hum at {channel['hum_hz']:g} Hz" if channel["verdict"] == "hum" else channel["verdict"],
    )
