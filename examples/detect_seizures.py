"""Run the bundled seizure model over a recording, chunk by chunk."""

import rtdetect
from rtdetect.simulator.generate import generate

recording = generate("seizure", duration=120)  # for your own: rtdetect.open_recording("night.edf")
header = recording.header
detector = rtdetect.Detector(rtdetect.load_model("seizure"), header.rate, header.labels, header.units)

events = []
for chunk in recording.chunks():
    events += detector.push(chunk.samples, chunk.start)
events += detector.finish()

for annotation in recording.annotations:
    print(f"annotated: {annotation.text} from {annotation.onset:.1f} s, for {annotation.duration:.1f} s")
for event in events:
    if isinstance(event, rtdetect.StateEvent):
        print(f"at {event.time:6.2f} s: {event.state} since {event.onset:.2f} s", *event.channels)
