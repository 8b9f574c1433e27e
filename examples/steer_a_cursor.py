"""Decode imagined movements with the bundled model, calibrate it on another run, and steer with it."""

import numpy as np

import rtdetect
from rtdetect.cursor import score_cursor, train_cursor
from rtdetect.simulator.generate import generate

# For your own runs, give their paths, and say what the markers mean: labels="T1=left,T2=right".
calibration, run = generate("cursor", duration=180, seed=1), generate("cursor", duration=90, seed=2)
score = score_cursor(run, rtdetect.load_model("imagery"))
print(f"without calibration: {score.correct} of {score.trials} right")

model = train_cursor(calibration, decoder="imagery")
score = score_cursor(run, model)
print(f"calibrated: {score.correct} of {score.trials} right")

# A continuous detector needs no cues. It gives a velocity many times a second, which is zero at rest.
header = run.header
detector = rtdetect.Detector(model, header.rate, header.labels, header.units, continuous=True)
times, rightwards = [], []
for chunk in run.chunks():
    detector.push(chunk.samples, chunk.start)
    if len(detector.readings.times):
        times.extend(detector.readings.times)
        rightwards.extend(detector.readings.velocity[:, 0])

position = np.cumsum(rightwards * np.gradient(times))
for cue in run.annotations:
    if cue.text in ("left", "right"):
        before, after = np.interp([cue.onset, cue.onset + cue.duration], times, position)
        print(f"asked for {cue.text:5}: moved by {after - before:+.2f}")
