"""A sender that uses plain pylsl alone. It runs each line of its input, and answers with a line when that is done."""

import json
import sys
import threading
import time

import pylsl


def outlet(name, labels=("C3", "C4"), kind="EEG", rate=256, format="double64", id="", width=None, under=True, **more):
    info = pylsl.StreamInfo(name, kind, width or len(labels), rate, format, id)
    parent = info.desc().append_child("channels") if under else info.desc()
    for label in labels:
        channel = parent.append_child("channel")
        for key, value in {"label": label, **more}.items():
            channel.append_child_value(key, value)
    return pylsl.StreamOutlet(info)


def markers(name, labels=("",), kind="Markers", rate=0, format="string", id=None):
    return outlet(name, labels, kind, rate, format, name if id is None else id)


def pump(sender, rows, rate=256, speed=1, origin=None):
    """Send `rows` over and over from a thread, in real time unless told."""

    def work():
        first, sent = origin or pylsl.local_clock(), 0
        while True:
            sender.push_chunk([rows[i % len(rows)] for i in range(sent, sent + 8)], first + (sent + 7) / rate)
            sent += 8
            time.sleep(max(first + (sent + 8) / rate / speed - pylsl.local_clock(), 0))

    threading.Thread(target=work, daemon=True).start()
    return sender


def heard(*senders):
    assert all(sender.wait_for_consumers(120) for sender in senders)


if __name__ == "__main__":
    for line in sys.stdin:
        answer = None
        exec(json.loads(line))
        print(json.dumps(answer), flush=True)
