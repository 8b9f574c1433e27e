"""The public names for training and scoring cursor decoders."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtdetect.training.cursor.evaluation import score_cursor
    from rtdetect.training.cursor.scores import Score
    from rtdetect.training.cursor.train import train_cursor

__all__ = ["Score", "score_cursor", "train_cursor"]

# Resolved on first use, so that running a model does not import scikit-learn.
_LAZY = {"Score": "scores", "score_cursor": "evaluation", "train_cursor": "train"}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"rtdetect.training.cursor.{_LAZY[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
