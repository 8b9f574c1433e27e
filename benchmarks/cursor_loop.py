"""Real people's trials close the loop over LSL: `python benchmarks/cursor_loop.py`, with RTDETECT_DATA set.

Each of the last third of the people is the simulated user in turn, and answers every target with a recorded trial
that has not been played before. The decoder starts from weights fitted to the first two thirds, with no calibration,
and learns from the targets.
"""

import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from secrets import token_hex

import numpy as np

from rtdetect import Model, load_model
from rtdetect.app.cursor.live import LoopChoices, steer
from rtdetect.app.cursor.protocol import TaskPlan
from rtdetect.app.demo import simulator_process
from rtdetect.app.monitor import Outputs
from rtdetect.pretrained.imagery_study import GOOD, ImageryStudy, open_people
from rtdetect.sources.lsl.source import open_stream

PLAN = TaskPlan(targets=20, time_limit=8.0, seed=1)  # at most two trials a target, so that none is played twice
SPEED = 8


def play(runs, model):
    name = f"loop-{token_hex(4)}"
    files = [word for run in runs for word in ("--trials-from", run.header.name)]
    choices = LoopChoices(Outputs(), model=model, keys=False, patience=60.0)
    with (
        simulator_process("cursor", name, *files, "--cues", "T1=left,T2=right", "--speed", str(SPEED)),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        return steer(
            lambda: open_stream(name, local=True, timeout=60, markers=()), PLAN, choices, stream=name, local=True
        )


def report(people, arrays):
    model, summaries = Model(load_model("imagery").meta, arrays), []
    for person, runs in people.items():
        if (summary := play(runs, model)) is None:
            return
        summaries.append(summary)
        print(f"{person}: {summary['hits']} hits, {summary['timeouts']} out of time, of {PLAN.targets}", flush=True)
    hits, timeouts = (np.array([summary[key] for summary in summaries]) for key in ("hits", "timeouts"))
    rates = hits / PLAN.targets
    print(
        f"{len(rates)} people: {100 * rates.mean():.1f} % hits ({100 * rates.min():.0f} to {100 * rates.max():.0f}; "
        f"{(rates > GOOD).sum()} people above 70 %), {100 * timeouts.mean() / PLAN.targets:.1f} % out of time; "
        f"{100 * hits.sum() / (PLAN.targets - timeouts).sum():.1f} % of the walls met were right; "
        f"median time to target {np.median([s['time_to_target_s'] for s in summaries if s['hits']]):.1f} s"
    )


def main():
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds imagery/ and imagery_people/")
    people = open_people(Path(os.environ["RTDETECT_DATA"]))
    last = {person: people.pop(person) for person in ImageryStudy(people).last_third}
    report(last, ImageryStudy(people).arrays())


if __name__ == "__main__":
    main()
