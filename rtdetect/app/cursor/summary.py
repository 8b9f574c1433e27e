"""The last screen of the closed loop: the accuracy, the hits, and advice if both are at chance."""

from collections.abc import Mapping
from typing import Any

from rtdetect.app.cursor.task import TargetTask
from rtdetect.app.train.cursor import verdict
from rtdetect.training.cursor.scores import SIGNIFICANCE

_ENOUGH_TRIALS = 20
_TOO_FEW = "These are too few trials to tell skill from chance. Try a longer run."
_ADVICE = (
    "This is no better than chance, as it is for many people at first. Check the electrodes around C3 and C4, and keep "
    "your jaw and shoulders slack. Imagine the feeling of squeezing the hand, not the sight of it, and begin as soon "
    "as the cue appears. Then try again after a break."
)


def summarise(task: TargetTask, decoding: Mapping[str, Any] | None) -> dict[str, Any]:
    """`TargetTask.summary`, with the scores of the decoder's trials if it has any, and with `advice` or None."""
    summary = task.summary()
    advice = None
    if summary["p_value"] >= SIGNIFICANCE and not (decoding and decoding["better_than_chance"]):
        advice = (
            _ADVICE if max(summary["targets"], decoding["trials"] if decoding else 0) >= _ENOUGH_TRIALS else _TOO_FEW
        )
    return {**summary, "accuracy": decoding and decoding["accuracy"], "decoding": decoding, "advice": advice}


def result_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"accuracy {verdict(summary['decoding'])}"] if summary["decoding"] else []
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
