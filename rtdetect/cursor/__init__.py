"""Cursor directions from EEG: two decoders, their training and scoring, and the closed loop."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtdetect.cursor.evaluation import score_cursor
    from rtdetect.cursor.scores import Score
    from rtdetect.cursor.training import train_cursor

__all__ = ["Score", "score_cursor", "train_cursor"]

# Resolved on first use, so that running a model does not import scikit-learn.
_LAZY = {"Score": "scores", "score_cursor": "evaluation", "train_cursor": "training"}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
