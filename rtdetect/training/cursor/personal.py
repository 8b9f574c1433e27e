"""One person's cursor model, with the description that goes into its file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.training.cursor.candidate import Fitted
from rtdetect.training.cursor.scores import SIGNIFICANCE, Score

DESCRIPTIONS = {
    "imagery": "motor imagery",
    "csp": "motor imagery behind CSP",
    "laplacian": "motor imagery behind a Laplacian",
    "epochs": "effective epochs",
}
_LIMITS = "It fits the person, electrodes and task that it was trained on. Research software, not a medical device."


def personal_model(
    name: str,
    decoder: str,
    fitted: Fitted,
    score: Score,
    *,
    method: str,
    files: Sequence[str],
    cues: Mapping[str, str],
    other_markers: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Model:
    """`score` holds the trials that it was trained on, each decoded by the `method` without having been seen."""
    counts, file_names = Counter(score.asked), [Path(file).name for file in files]
    each = ", ".join(f"{counts[direction]} {direction}" for direction in score.directions)
    origin = f", starting from the model {fitted.meta['started_from']}" if "started_from" in fitted.meta else ""
    unusable = score.decoded.count(None)
    lost = [f"{unusable} of {score.trials} trials have missing or bad signal, and count as wrong"] if unusable else []
    meta: dict[str, Any] = {
        "name": name,
        "task": "cursor",
        "summary": f"Cursor {', '.join(score.directions)}, from {DESCRIPTIONS[decoder]}.",
        "training_data": f"{score.trials} trials ({each}) from {listed(file_names)}{origin}",
        "training_files": file_names,
        "limits": _LIMITS,
        "terms": f"Those of the recordings that it was trained on{' and of its starting model' if origin else ''}.",
        "classes": list(score.directions),
        "cues": dict(cues),
        "other_markers": list(other_markers),
        "decoder": decoder,
        **fitted.meta,
        "warnings": [*warnings, *lost, *fitted.warnings],
        "scores": {
            "method": method,
            **score.as_record(),
            "better_than_chance": score.p_value < SIGNIFICANCE,
            "decoders": {decoder: round(score.accuracy, 4)},
        },
    }
    return Model(meta, fitted.arrays)
