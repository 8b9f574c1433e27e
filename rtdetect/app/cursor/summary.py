"""What a run came to, from its table of trials alone: the accuracy, the hits, and advice if both are at chance."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from rtdetect.app.cursor.trial_table import TrialRow, as_stored
from rtdetect.app.train.cursor import gain_line, verdict
from rtdetect.training.cursor.scores import SIGNIFICANCE, Score, beats_chance

_ENOUGH_TRIALS = 20
_TOO_FEW = "These are too few trials to tell skill from chance. Try a longer run."
_ADVICE = (
    "This is no better than chance, as it is for many people at first. Check the electrodes around C3 and C4, and keep "
    "your jaw and shoulders slack. Imagine the feeling of squeezing the hand, not the sight of it, and begin as soon "
    "as the cue appears. Then try again after a break."
)


def summarise(
    trials: Sequence[TrialRow], directions: Sequence[str], trained: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """`chance` is the share of walls met that a cursor moving at random would get right.

    `trained` has the scores of the run's model, which stand in if no trial was decoded as it was given.
    """
    trials = [as_stored(trial) for trial in trials]
    results = [trial for trial in trials if trial.outcome in ("hit", "miss")]
    times = [trial.duration for trial in results if trial.outcome == "hit"]
    timeouts = sum(trial.reached is None for trial in results)
    targets, chance = len(results), 1 / len(directions)
    p_value = float(f"{beats_chance(len(times), targets - timeouts, chance):.3g}")
    decoded = [trial for trial in trials if trial.correct is not None]
    decoding = _decoding(decoded, directions, trained) if decoded else trained
    advice = None
    if p_value >= SIGNIFICANCE and not (decoding and decoding["better_than_chance"]):
        advice = _ADVICE if max(targets, decoding["trials"] if decoding else 0) >= _ENOUGH_TRIALS else _TOO_FEW
    compared = any(trial.uncalibrated for trial in decoded)
    delays = [trial.drawn - trial.onset for trial in trials if trial.drawn is not None]
    return {
        "targets": targets,
        "hits": len(times),
        "misses": targets - len(times),
        "timeouts": timeouts,
        "hit_rate": round(len(times) / targets, 4) if targets else None,
        "chance": round(chance, 4),
        "p_value": p_value,
        "time_to_target_s": round(median(times), 2) if times else None,
        "accuracy": decoding and decoding["accuracy"],
        "accuracy_without": round(sum(t.uncalibrated == t.cue for t in decoded) / len(decoded), 4)
        if compared
        else None,
        "decoding": decoding,
        "cue_delay_s": {"median": round(median(delays), 3), "longest": round(max(delays), 3)} if delays else None,
        "advice": advice,
    }


def _decoding(
    trials: Sequence[TrialRow], directions: Sequence[str], trained: Mapping[str, Any] | None
) -> dict[str, Any]:
    gaps = [b.onset - a.onset for a, b in pairwise(trials)] or [trials[0].duration]
    asked, decoded = tuple(trial.cue for trial in trials), tuple(trial.decision for trial in trials)
    score = Score(tuple(directions), asked, decoded, max(median(gaps), 0.01))
    return {
        "method": "each trial decoded before it was learnt from",
        **score.as_record(),
        "better_than_chance": score.p_value < SIGNIFICANCE,
        "decoders": dict.fromkeys(trained["decoders"] if trained else (), round(score.accuracy, 4)),
    }


def result_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"accuracy {verdict(summary['decoding'])}"] if summary["decoding"] else []
    if summary["accuracy_without"] is not None:
        lines.append(gain_line(summary["accuracy"], summary["accuracy_without"]))
    if delay := summary["cue_delay_s"]:
        usual, longest = (round(1000 * delay[key]) for key in ("median", "longest"))
        lines.append(f"the cues were drawn a median of {usual} ms after their markers, and {longest} ms at most")
    if not summary["targets"]:
        return lines
    hits = (
        f"{summary['hits']} of {summary['targets']} targets hit ({100 * summary['hit_rate']:.0f} %), "
        f"{summary['misses'] - summary['timeouts']} at a wrong wall, {summary['timeouts']} out of time"
    )
    if summary["hits"]:
        hits += f"; median time to target {summary['time_to_target_s']:.2f} s"
    judgement = "better" if summary["p_value"] < SIGNIFICANCE else "no better"
    return [*lines, f"{hits}; {judgement} than chance ({100 * summary['chance']:.0f} % of the walls met)"]
