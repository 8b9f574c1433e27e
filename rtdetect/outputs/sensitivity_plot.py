"""Sensitivity against false alarms."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError


def plot_curve(summary: dict[str, Any], title: str, path: Path, overwrite: bool) -> None:
    pooled, curve = summary["pooled"], summary["curve"]
    if not pooled["seizures"]:
        raise InputError("there is no sensitivity to plot, as no recording has a labelled seizure")
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    rates = [point["false_alarms_per_hour"] for point in curve]
    shares = [100 * point["mean_sensitivity"] for point in curve]
    axes.plot(rates, shares, ".-", color="tab:blue", label="as the threshold moves", clip_on=False)
    for point, rate, share in list(zip(curve, rates, shares, strict=True))[::10]:
        axes.annotate(f"{point['threshold']:g}", (rate, share), xytext=(5, -11), textcoords="offset points", size=8)
    rate, (low, high) = pooled["false_alarms_per_hour"], pooled["false_alarms_per_hour_95"]
    axes.errorbar(
        rate, 100 * pooled["mean_sensitivity"], xerr=[[rate - low], [high - rate]],
        fmt="o", color="tab:red", capsize=3, label="as set, with the rate's 95 % interval", clip_on=False,
    )  # fmt: skip
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(0, max(*rates, high, 1) * 1.3), ylim=(0, 102), ylabel="Seizures caught, mean over people (%)")
    axes.set_xlabel(f"False alarms an hour, in {pooled['hours']:.2f} h (linear up to 1)")
    axes.set_title(f"{title}: {pooled['seizures']} seizures", parse_math=False, size=10, wrap=True)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with whole_file(path, overwrite) as partial:
        figure.savefig(partial, dpi=130, format=path.suffix[1:].lower() or "png")
