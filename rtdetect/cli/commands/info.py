import json
from typing import Annotated, Any

import typer

from rtdetect.app.console import print_fit, print_table, warn
from rtdetect.base.text import listed, printable
from rtdetect.cli import options


def info(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording.", show_default=False)],
    as_json: options.Json = False,
    labels: options.LabelTable = None,
    label_map: options.LabelMeanings = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Show how a recording is understood, what is set aside and why, and which models fit."""
    from rtdetect.app.info import overview
    from rtdetect.sources.files.opening import open_recording
    from rtdetect.sources.labels.seizures import LabelReader

    recording = open_recording(
        file, rate=rate, unit=unit, channels=options.split_channels(channels), stream=stream, encoding=encoding
    )
    facts = overview(recording, LabelReader(labels, label_map, encoding))
    for warning in facts["warnings"]:
        warn(printable(f"{file}: {warning}"))
    if as_json:
        print(json.dumps(facts))
    else:
        _show(facts)


def _show(facts: dict[str, Any]) -> None:
    lines = {
        "File": facts["source"],
        "Format": facts["format"],
        "Rate": f"{facts['rate_hz']:g} Hz",
        "Duration": f"{facts['duration_s']:.2f} s",
        "Start": facts["start"],
        "Gaps": listed([f"{gap['duration']:.2f} s at {gap['onset']:.2f} s" for gap in facts["gaps"]], 8),
        "Annotations": listed([f"{text[:40]} ({count})" for text, count in facts["annotations"].items()], 8),
        "Labels": facts["labels"] and facts["labels"]["account"],
        "Seizures": listed([f"{span['onset']:g} to {span['end']:g} s" for span in facts["seizures"]], 8),
        "Judged": _partly_judged(facts),
    }
    for name, value in lines.items():
        if value:
            print(printable(f"{name:<12} {value}"))
    print()
    print_table(["EEG channel", "Read as", "Unit", ">Std (µV)"], map(_channel_row, facts["channels"]))
    print_fit(facts)


def _partly_judged(facts: dict[str, Any]) -> str:
    spans = [(span["onset"], span["end"]) for span in facts["labels"]["judged"]] if facts["labels"] else None
    if spans is None or spans == [(0, facts["duration_s"])]:
        return ""
    return f"only {listed([f'{onset:g} to {end:g} s' for onset, end in spans], 8)}" if spans else "no part of it"


def _channel_row(channel: dict[str, Any]) -> tuple[str, ...]:
    deviation = "no values" if channel["std_uv"] is None else f"{channel['std_uv']:.4g}"
    return channel["label"], channel["electrode"] or "no electrode", channel["unit"] or "µV (assumed)", deviation
