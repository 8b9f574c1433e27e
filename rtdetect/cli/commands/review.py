"""`rtdetect review`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rtdetect.base.errors import InputError
from rtdetect.cli import options


def review(
    path: Annotated[Path, typer.Argument(metavar="FILE_OR_FOLDER", help="A recording, or a folder of them.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="FOLDER", help="Keep verdicts and adapted models there, not beside the recordings."
        ),
    ] = None,
    model: options.Model = "seizure",
    sensitivity: options.Sensitivity = options.Level.default,
    labels: Annotated[Path | None, typer.Option(metavar="TABLE", help="A table of the seizures' times.")] = None,
    label_map: options.LabelMeanings = None,
    join: options.Join = False,
    montage: options.Montages = None,
    view_at: options.ViewAt = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Read recordings in the browser, judge their alarms, and adapt the model to the verdicts."""
    import asyncio

    from rtdetect.outputs.view.access import Access, listen, parse_address, require_server

    require_server("the review page")
    host, port = parse_address(view_at)

    from rtdetect.app.console import warn
    from rtdetect.app.review.recordings import listed_recordings
    from rtdetect.app.review.scan import ReviewSettings
    from rtdetect.app.review.server import serve
    from rtdetect.outputs.view.montages import read_montage
    from rtdetect.sources.files.joining import join_hint
    from rtdetect.sources.files.opening import file_overrides, find_recordings
    from rtdetect.sources.labels.people import by_person
    from rtdetect.sources.labels.seizures import LabelReader

    if LabelReader(labels, label_map, encoding).gives_verdicts:
        raise InputError(f"--labels {labels} holds verdicts; to go on with those, give their folder as --out")
    told = file_overrides(rate, unit, options.split_channels(channels), stream, encoding)
    montages = tuple(map(read_montage, montage or ()))
    settings = ReviewSettings(model, sensitivity.value, told, out, labels, label_map, montages)
    paths = find_recordings([path])
    if not join and (hint := join_hint(by_person(paths, [path]))):
        warn(hint)
    entries = listed_recordings(path, paths, out, join)
    with listen(host, port) as listener, suppress(KeyboardInterrupt):
        asyncio.run(serve(listener, entries, settings, Access.at(host, private=True)))
