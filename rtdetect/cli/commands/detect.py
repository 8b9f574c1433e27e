from pathlib import Path
from typing import Annotated

import typer

from rtdetect.base.errors import InputError
from rtdetect.cli import options

Paths = Annotated[
    list[str], typer.Argument(metavar="FILE_OR_FOLDER...", help="Recordings, or folders of them.", show_default=False)
]
Out = Annotated[
    str | None,
    typer.Option(
        "--out",
        metavar="TSV_OR_FOLDER",
        help="Write SzCORE events. A folder mirrors the input, and a rerun skips what is finished there.",
    ),
]
Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="HTML", help="Write a report; for several recordings, an index of their reports."),
]


def detect(
    paths: Paths,
    model: options.Model = "seizure",
    join: options.Join = False,
    background: options.Background = None,
    out: Out = None,
    report: Report = None,
    clock: Annotated[bool, typer.Option("--clock", help="Show the time of day in the report.")] = False,
    labels: options.LabelTable = None,
    label_map: options.LabelMeanings = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    sensitivity: options.Sensitivity = options.Level.default,
    continuous: options.Continuous = False,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Run a model over recordings and print its events."""
    from rtdetect.app.background import Background
    from rtdetect.app.detect.batch import Batch
    from rtdetect.app.detect.job import Job
    from rtdetect.app.detect.plan import make_plan
    from rtdetect.engine.model import load_model
    from rtdetect.sources.files.opening import file_overrides
    from rtdetect.sources.labels.seizures import LabelReader

    if report is None and (clock or labels or label_map):
        raise InputError("--clock, --labels and --label-map change only the report, so they need --report")
    LabelReader(labels, label_map, encoding)  # refuses a bad table or map once, and not for every recording
    told = file_overrides(rate, unit, options.split_channels(channels), stream, encoding)
    plan, loaded = make_plan(paths, out, report, join), load_model(model)
    earlier = Background(background, loaded) if background else None
    if earlier and earlier.files[0].suffix.lower() == plan.tasks[0].entry.path.suffix.lower():
        earlier.told = told  # what files of one format do not say, those of another may
    job = Job(
        loaded,
        sensitivity.value,
        continuous,
        told,
        report is not None,
        labels and labels.absolute(),
        label_map,
        clock,
        earlier,
    )
    Batch(plan, job, as_json=as_json, overwrite=overwrite).run(jobs, scheduler)
