"""The inter-channel phase clustering study: ICPC of generated in-phase and random 19-channel EEG."""

import sys

import numpy as np

from benchmarks.papers.common import print_table
from rtdetect import analysis
from rtdetect.simulator.generate import generate

PRINTED_RANDOM = {"global": 0.1038, "frontal": 0.1028, "temporal": 0.1378, "parietal": 0.1567, "occipital": 0.1045}
SECONDS = 180.0


def main() -> None:
    sizes, in_phase, _ = clustering("in-phase")
    _, random, corrected = clustering("random")
    chance = {group: analysis.chance_clustering(sizes[group]) for group in PRINTED_RANDOM}
    rows = [
        [group, sizes[group], "1.0", f"{in_phase[group]:.4f}", printed]
        + [f"{values[group]:z.3f}" for values in (random, chance, corrected)]
        for group, printed in PRINTED_RANDOM.items()
    ]
    print_table(
        ["group", ">channels", ">in phase, printed", ">ours", ">random, printed", ">ours", ">by chance", ">corrected"],
        rows,
        f"ICPC of {SECONDS:g} s of generated EEG, mean of the five bands",
    )
    if min(in_phase.values()) < 0.999 or max(abs(random[group] - chance[group]) for group in chance) > 0.02:
        sys.exit("ICPC no longer gives 1 in phase and the chance value at random")


def clustering(kind):
    """By group: its size, its mean ICPC, and the chance-corrected mean."""
    recording = generate(kind, SECONDS, seed=0)
    groups = analysis.region_groups(recording.header.labels)
    result = analysis.icpc(recording.read(), recording.header.rate, groups)
    raw, corrected = (
        {group: np.nanmean([band[group] for band in form.values()]) for group in groups}
        for form in (result.raw, result.corrected)
    )
    return {group: len(columns) for group, columns in groups.items()}, raw, corrected


if __name__ == "__main__":
    main()
