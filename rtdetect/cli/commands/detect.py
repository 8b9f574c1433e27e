from pathlib import Path
from typing import Annotated

import typer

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
    out: Out = None,
    report: Report = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    sensitivity: options.Sensitivity = options.Level.default,
    continuous: options.Continuous = False,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
) -> None:
    """Run a model over recordings and print its events."""
    from rtdetect.app.detect.batch import Batch
    from rtdetect.app.detect.job import Job
    from rtdetect.app.detect.plan import make_plan
    from rtdetect.engine.model import load_model
    from rtdetect.sources.columns import Overrides

    told = Overrides.checked(rate, unit, options.split_channels(channels))
    plan = make_plan(paths, out, report)
    job = Job(load_model(model), sensitivity.value, continuous, told, report is not None)
    Batch(plan, job, as_json=as_json, overwrite=overwrite).run(jobs, scheduler)
