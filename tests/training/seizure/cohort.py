"""Generated patients on disk."""

import edfio
import numpy as np

from rtdetect.simulator.generate import generate


def write_edf(path, samples, labels, seizures=(), rate=256):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(
            column.clip(-3000, 3000), rate, label=label, physical_dimension="uV", physical_range=(-3000, 3000)
        )
        for column, label in zip(samples.T, labels, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(a, b - a, "seizure") for a, b in seizures]).write(path)
    return path


def patient(path, seed, duration=90, labelled=True):
    """One generated seizure; returns its (onset, end)."""
    recording = generate("seizure", duration, seed)
    ((onset, end),) = [(a.onset, a.onset + a.duration) for a in recording.annotations if a.text == "seizure"]
    write_edf(path, recording.read(), recording.header.labels, [(onset, end)] if labelled else [])
    return onset, end


def background(seed, seconds):
    """Seizure-free samples, joined from the beginnings of several runs, and their labels."""
    runs = [generate("seizure", 240, 100 * seed + i) for i in range(-(-seconds // 40))]
    assert all(a.onset > 40 for run in runs for a in run.annotations)
    return np.vstack([run.read(0, 40) for run in runs])[: 256 * seconds], runs[0].header.labels


def faint_seizures(path, seed, onsets, seconds):
    """A patient whose seizures are a quiet 10 Hz rhythm at C4 for 15 s, which is normal in anybody else."""
    samples, labels = background(seed, seconds)
    t = np.arange(len(samples)) / 256
    for onset in onsets:
        samples[:, labels.index("C4")] += 22 * np.sin(2 * np.pi * 10 * t) * ((t > onset) & (t < onset + 15))
    return write_edf(path, samples, labels, [(onset, onset + 15) for onset in onsets])
