"""`rtdetect analyze`"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from rtdetect.app.console import note, print_table, warn
from rtdetect.base.text import printable
from rtdetect.cli import options

if TYPE_CHECKING:
    from rtdetect.app.analyze.output import Survey
    from rtdetect.app.analyze.pieces import Span

analyze = typer.Typer(
    help="Trends, spectra, model order, phase coupling and synchrony of a recording.", no_args_is_help=True
)

File = Annotated[str, typer.Argument(metavar="FILE", help="A recording in any format that rtdetect reads.")]
Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="A recording, or one person's files or folder, to be joined."),
]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="PNG", help="Draw a figure there; SVG and PDF work too.")]
Start = Annotated[float, typer.Option("--start", metavar="S", help="Begin this far into the recording.")]
Duration = Annotated[float | None, typer.Option("--duration", metavar="S", help="Analyse no more than this.")]


def _method(text: str) -> typer.models.OptionInfo:
    return typer.Option("--method", metavar="NAME", help=text)


def _seconds(name: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar="S", min=0.0, max=3600.0, help=text)


class _Job(NamedTuple):
    file: str | list[Path]
    start: float
    duration: float | None
    plot: Path | None
    as_json: bool
    overwrite: bool
    rate: float | None
    unit: str | None
    channels: str | None
    stream: str | None
    encoding: str | None = None

    def run(self, survey: Callable[["Span"], "Survey"]) -> None:
        from rtdetect.app.analyze import output
        from rtdetect.app.analyze.pieces import Span
        from rtdetect.sources.files.opening import open_recording

        if self.plot:
            options.check_plot(self.plot, self.overwrite)
        channels = options.split_channels(self.channels)
        recording = open_recording(
            self.file, rate=self.rate, unit=self.unit, channels=channels, stream=self.stream, encoding=self.encoding
        )
        for warning in recording.warnings:
            warn(f"{recording.header.name}: {warning}")
        result = survey(Span(recording, self.start, self.duration, warn))
        if self.plot:
            output.save_figure(result, self.plot, self.overwrite)
            note(f"wrote {self.plot}")
        if self.as_json:
            print(output.as_json(result))
            return
        for i, (title, columns, rows) in enumerate(result.tables()):
            print(*[""] * bool(i), *map(printable, title.split("\n")), sep="\n", flush=True)
            print_table(columns, rows)


def _methods(text: str, names: Sequence[str]) -> tuple[str, ...]:
    """The names in a list with commas, or all of them."""
    from rtdetect.analysis.names import choose

    chosen = [choose(name, (*names, "all")) for name in text.split(",")]
    return tuple(names if "all" in chosen else dict.fromkeys(chosen))


@analyze.command()
def trends(
    files: Files,
    start: Start = 0.0,
    duration: Duration = None,
    plot: Plot = None,
    as_json: options.Json = False,
    labels: Annotated[
        Path | None,
        typer.Option("--labels", metavar="FOLDER", help="Where the verdicts are, if not beside the recording."),
    ] = None,
    model: options.Model = "seizure",
    sensitivity: options.Sensitivity = options.Level.default,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Clinical trends: aEEG, asymmetry, suppression, the alpha-delta ratio, rhythmicity and seizure burden."""
    from rtdetect.app.analyze.trends import TrendSurvey
    from rtdetect.sources.labels.people import one_persons_files

    source = one_persons_files(files)
    _Job(source, start, duration, plot, as_json, overwrite, rate, unit, channels, stream, encoding).run(
        lambda span: TrendSurvey(span, model, sensitivity.value, labels)
    )


@analyze.command()
def spectrum(
    file: File,
    method: Annotated[
        str,
        _method(
            "periodogram, welch, multitaper, yule-walker, covariance, modified-covariance, burg, lomb-scargle or "
            "music; several with commas, or all."
        ),
    ] = "welch",
    order: Annotated[
        int | None, typer.Option("--order", min=1, help="Of an AR model (rate / 8), or of MUSIC's matrix (8).")
    ] = None,
    signals: Annotated[
        int | None, typer.Option("--signals", min=1, help="MUSIC's signal vectors (half its order).")
    ] = None,
    segment: Annotated[float, _seconds("--segment", "Welch's segment.")] = 2.0,
    demean: Annotated[
        bool | None, typer.Option("--demean/--keep-mean", help="Unless told, only the AR methods keep the mean.")
    ] = None,
    start: Start = 0.0,
    duration: Duration = None,
    plot: Plot = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
) -> None:
    """Power spectral density by any of nine estimators, with peaks, band powers and seven descriptors."""
    from rtdetect.analysis.names import ESTIMATORS
    from rtdetect.app.analyze.spectra import SpectrumSurvey

    methods = _methods(method, ESTIMATORS)
    _Job(file, start, duration, plot, as_json, overwrite, rate, unit, channels, stream).run(
        lambda span: SpectrumSurvey(span, methods, order=order, signals=signals, segment=segment, demean=demean)
    )


@analyze.command()
def order(
    file: File,
    method: Annotated[str, _method("burg or yule-walker.")] = "burg",
    max_order: Annotated[
        int | None, typer.Option("--max-order", min=1, help="The highest to try: 200, or a third of the samples.")
    ] = None,
    demean: Annotated[bool, typer.Option("--demean", help="Remove the mean, which is otherwise kept.")] = False,
    start: Start = 0.0,
    duration: Duration = None,
    plot: Plot = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
) -> None:
    """The autoregressive order that AIC, FPE, BIC, KIC, MDL and CAT choose."""
    from rtdetect.analysis.names import RECURSIVE_METHODS, choose
    from rtdetect.app.analyze.orders import OrderSurvey

    method = choose(method, RECURSIVE_METHODS)
    _Job(file, start, duration, plot, as_json, overwrite, rate, unit, channels, stream).run(
        lambda span: OrderSurvey(span, method, max_order=max_order, demean=demean)
    )


@analyze.command()
def bicoherence(
    file: File,
    method: Annotated[str, _method("The form of QPC: bounded, magnitude or all.")] = "all",
    window: Annotated[float | None, _seconds("--window", "Each value of QPC covers this: 10, or all there is.")] = None,
    segment: Annotated[float, _seconds("--segment", "Each Fourier transform covers this.")] = 1.0,
    up_to: Annotated[float, typer.Option("--up-to", metavar="HZ", help="The maps' highest frequency.")] = 64.0,
    start: Start = 0.0,
    duration: Duration = None,
    plot: Plot = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
) -> None:
    """Bispectrum and bicoherence maps, and each band's quadratic phase coupling (QPC) over time."""
    from rtdetect.app.analyze.coupling import FORMS, CouplingSurvey

    forms = _methods(method, FORMS)
    _Job(file, start, duration, plot, as_json, overwrite, rate, unit, channels, stream).run(
        lambda span: CouplingSurvey(span, forms, window=window, segment=segment, up_to=up_to)
    )


@analyze.command()
def sync(
    file: File,
    method: Annotated[str, _method("icpc, itpc or all.")] = "all",
    segment: Annotated[float, _seconds("--segment", "ITPC's segment.")] = 2.0,
    start: Start = 0.0,
    duration: Duration = None,
    plot: Plot = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
) -> None:
    """Phase clustering across channels (ICPC) by band and region, and across segments (ITPC) by channel."""
    from rtdetect.app.analyze.synchrony import MEASURES, SyncSurvey

    measures = _methods(method, MEASURES)
    _Job(file, start, duration, plot, as_json, overwrite, rate, unit, channels, stream).run(
        lambda span: SyncSurvey(span, measures, segment=segment)
    )
