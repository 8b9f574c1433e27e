"""Watch a live LSL stream for seizures. The simulator stands in for an amplifier, and all stays on this machine."""

import subprocess
import sys
import uuid

import rtdetect

name = f"example-{uuid.uuid4().hex[:8]}"
options = ["--stream", name, "--duration", "90", "--speed", "30", "--wait", "--local"]
amplifier = subprocess.Popen([sys.executable, "-m", "rtdetect.simulator", "generate", "seizure", *options])

try:
    # For a real amplifier, rtdetect.open_stream() is enough: it takes the only EEG stream on the network.
    with rtdetect.open_stream(name, duration=85, timeout=120, local=True) as stream:
        header = stream.header
        detector = rtdetect.Detector(rtdetect.load_model("seizure"), header.rate, header.labels, header.units)
        for item in stream.items():
            events = []
            if isinstance(item, rtdetect.Chunk):
                events = detector.push(item.samples, item.start)
            elif isinstance(item, rtdetect.Annotation):
                print(f"{item.onset:6.2f} s  marker: {item.text}")
            else:
                print(f"{item.time:6.2f} s  {item.status}: {item.detail}")
                if item.status == "lost":
                    events = detector.interrupt()  # silence must not pass for "no seizure"
            for event in events:
                if isinstance(event, rtdetect.StateEvent):
                    print(f"{event.time:6.2f} s  state: {event.state}", *event.channels)
finally:
    amplifier.terminate()
    amplifier.wait()
