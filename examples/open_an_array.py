"""Detect seizures in a NumPy array, such as one that another library has read, and plot the running confidence."""

import matplotlib.pyplot as plt
import numpy as np

import rtdetect
from rtdetect.simulator.generate import generate

# A stand-in for your own data: (samples, channels) in volts, with five seconds missing.
generated = generate("seizure", duration=120)
volts, labels = generated.read() / 1e6, generated.header.labels
volts[15 * 256 : 20 * 256] = np.nan

recording = rtdetect.open_recording(volts, rate=256, channels=labels, unit="V")  # an MNE Raw needs no options
header = recording.header
detector = rtdetect.Detector(rtdetect.load_model("seizure"), header.rate, header.labels, header.units)

times, confidence = [], []
for chunk in recording.chunks():
    for event in detector.push(chunk.samples, chunk.start):
        if isinstance(event, rtdetect.StateEvent):
            print(f"{event.time:6.2f} s  {event.state}")
    times.extend(detector.readings.times)
    confidence.extend(detector.readings.confidence)

figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.plot(times, confidence, label="confidence")
axes.axhline(detector.threshold, color="grey", linestyle="--", label="threshold")
axes.set(xlabel="seconds", ylim=(0, 1))
axes.legend()
figure.savefig("confidence.png")
plt.close(figure)
print("wrote confidence.png")
