"""Compare ten seconds of a seizure with ten seconds of rest: spectrum, phase coupling and synchrony."""

import numpy as np

from rtdetect import analysis
from rtdetect.simulator.generate import generate

recording = generate("seizure", duration=120)
rate = recording.header.rate
onset = next(annotation.onset for annotation in recording.annotations if annotation.text == "seizure")

for name, start in (("rest", 5.0), ("seizure", onset + 10)):
    pairs, labels = analysis.bipolar_pairs(recording.read(start, start + 10), recording.header.labels)
    strongest = pairs.std(axis=0).argmax()
    x = pairs[:, strongest]

    order = analysis.select_order(x, demean=True).orders["bic"]
    spectrum = analysis.spectrum(x, rate, "burg", order=order, demean=True)
    coupling = analysis.qpc(x, rate, window=None).bounded
    clustering = analysis.icpc(pairs, rate, analysis.region_groups(labels)).corrected

    print(f"{name}, in {labels[strongest]}:")
    print(f"  AR order by BIC: {order}")
    print("  peaks:", ", ".join(f"{peak.frequency:.1f} Hz" for peak in analysis.peaks(spectrum, count=3)))
    print("  power:", ", ".join(f"{band} {power:.0f} µV²" for band, power in analysis.band_powers(spectrum).items()))
    print(f"  bicoherence in theta: {coupling['theta'][0]:.2f}")
    print(f"  phase clustering of the temporal pairs in theta: {np.nanmean(clustering['theta']['temporal']):.2f}")
