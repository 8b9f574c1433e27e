"""Follow a few streaming features through a seizure, as the samples arrive."""

import rtdetect
from rtdetect.simulator.generate import generate

recording = generate("seizure", duration=120)
header = recording.header
stream = rtdetect.FeatureStream(header.rate, header.labels, header.units, window=4.0, hop=5.0)
print(f"{len(stream.names)} features; a row needs {stream.warm_up:g} s of signal")

shown = ["T8:burg.log_power", "T8:burg.peak_frequency", "T8:bicoherence.coupling_4-8Hz", "phase.icpc_6Hz_global"]
columns = [stream.names.index(name) for name in shown]
print("seconds", *shown, sep="  ")

for chunk in recording.chunks():
    times, values = stream.push(chunk.samples, chunk.start)
    for time, row in zip(times, values[:, columns], strict=True):
        print(f"{time:7.0f}", *(f"{value:{len(name)}.2f}" for name, value in zip(shown, row, strict=True)), sep="  ")
