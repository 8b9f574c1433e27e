"""Duran's thesis: AR model orders by six criteria, and spectral peaks, on averaged Bonn signals."""

import sys

import numpy as np

from benchmarks.papers.common import BONN_SETS, bonn_files, print_table
from rtdetect import analysis

CRITERIA = ("aic", "fpe", "bic", "kic", "mdl", "cat")
PRINTED_ORDERS = {
    "yule-walker": {
        "A": (77, 77, 36, 64, 36, 21),
        "B": (107, 107, 32, 61, 32, 24),
        "C": (78, 78, 21, 57, 21, 13),
        "D": (76, 76, 9, 50, 9, 9),
        "E": (21, 21, 12, 19, 12, 11),
    },
    "burg": {
        "A": (91, 86, 41, 74, 41, 25),
        "B": (121, 121, 33, 61, 33, 24),
        "C": (133, 133, 32, 73, 32, 15),
        "D": (100, 100, 22, 61, 22, 9),
        "E": (25, 25, 14, 20, 14, 11),
    },
}
# Method, order, set, which of its five averages, frequency in π rad/sample, dB.
PRINTED_PEAKS = (
    ("yule-walker", 36, "A", 4, 0.5781, 5.84),
    ("yule-walker", 36, "A", 4, 0.8828, 1.289),
    ("burg", 86, "A", 1, 0.5781, 2.964),
    ("burg", 86, "A", 1, 0.8828, -3.499),
    ("burg", 32, "C", 5, 0.5781, -3.645),
)
GRID = 256


def main() -> None:
    sets = bonn_sets()
    rows, matches = [], 0
    for method, by_set in PRINTED_ORDERS.items():
        for name, printed in by_set.items():
            ours, correct_cat = orders(sets[name], method)
            matches += sum(a == b for a, b in zip(ours, printed, strict=True))
            cells = [f"{a} / {b}{' ' if a == b else '*'}" for a, b in zip(printed, ours, strict=True)]
            rows.append([method, f"{name} ({BONN_SETS[name]})", *cells, correct_cat])
    print_table(
        ["method", "set", *(f">{name.upper()}" for name in CRITERIA), ">correct CAT"],
        rows,
        "AR orders (Duran's thesis): printed / ours, * where they differ. The CAT column imitates the thesis's sum.",
    )
    print(f"\n{matches} of 60 printed orders come out exactly.")
    swapped = sets["B"].copy()
    swapped[44] = sets["A"][44]
    print(f"Burg on set B with Z045 in place of O045: {orders(swapped, 'burg')[0]}\n")
    levels = [
        peak_level(sets[name], average, method, order, at) for method, order, name, average, at, _ in PRINTED_PEAKS
    ]
    print_table(
        ["method", ">order", "set", ">average", ">π rad/sample", ">printed", ">ours"],
        [[*peak, f"{level:.3f}"] for peak, level in zip(PRINTED_PEAKS, levels, strict=True)],
        "Peaks in dB. 0.5781 is 50 Hz mains hum.",
    )
    worst = max(abs(level - peak[-1]) for peak, level in zip(PRINTED_PEAKS, levels, strict=True))
    print(f"\nThe largest difference is {worst:.4f} dB.")
    if matches < 57 or worst > 0.01:
        sys.exit("the thesis's figures no longer come out")


def bonn_sets():
    """By set, the samples as (files, samples)."""
    return dict(
        zip(BONN_SETS, np.array([file.samples[:, 0] for file in bonn_files()]).reshape(5, 100, -1), strict=True)
    )


def averages(files):
    """Files 1 to 20, 21 to 40 and so on, averaged into five channels."""
    return files.reshape(5, 20, -1).mean(axis=1).T


def orders(files, method):
    """The thesis's six orders for one set, and the order by the correct CAT."""
    selection = analysis.select_order(averages(files), method, 200)
    n = files.shape[1]
    precision = (n - np.arange(1, 201)[:, None]) / (n * selection.variance)
    never_reset = precision.cumsum(axis=0).cumsum(axis=0) / n - precision
    chosen = selection.orders | {"cat": never_reset.argmin(axis=0) + 1}
    return tuple(round(chosen[name].mean()) for name in CRITERIA), round(selection.orders["cat"].mean())


def peak_level(files, average, method, order, at):
    """At a rate of 2π, frequencies are in rad/sample and the density is the thesis's v / (π |A|²)."""
    density = analysis.spectrum(averages(files)[:, average - 1], 2 * np.pi, method, order=order, n_fft=GRID).density
    return 10 * np.log10(density[round(at * GRID / 2)])


if __name__ == "__main__":
    main()
