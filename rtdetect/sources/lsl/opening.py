"""The way from Python to a live stream."""

from collections.abc import Sequence
from os import PathLike

from rtdetect.base.arguments import checked_arguments
from rtdetect.sources.lsl.source import LiveSource


@checked_arguments
def open_stream(
    name: str | None = None,
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | str | PathLike[str] | None = None,
    markers: Sequence[str] | None = None,
    duration: float | None = None,
    timeout: float = 20.0,
    local: bool = False,
) -> LiveSource:
    """Find an EEG stream on Lab Streaming Layer, and read its description.

    Parameters
    ----------
    name
        The stream's name, source id, host, `NAME@HOST` or uid. By default, the only stream of type EEG.
    rate, unit
        These replace what the stream says.
    channels
        A label for each channel, with `-` for one to skip; or some of the stream's own labels; or a file of labels;
        or the name of a cap, such as `biosemi64`.
    markers
        The names of the marker streams to read. By default, those that belong to this amplifier.
    duration
        End after this many seconds of signal. Time for which the stream is lost counts.
    timeout
        Seconds to wait for the stream to appear.
    local
        Search this machine only. liblsl reads its settings once, so this must be the process's first use of LSL.

    Returns
    -------
    LiveSource
        Has a recording's `header` and `chunks()`, and its `markers` and `statuses`. Use it in a `with` block.

    Raises
    ------
    InputError
        For a bad argument, if no stream or several fit, or if the stream cannot be read as EEG.
    """
    return LiveSource(
        name, local=local, rate=rate, unit=unit, channels=channels, duration=duration, timeout=timeout, markers=markers
    )
