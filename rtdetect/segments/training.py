"""The public names for training a model on labelled segments."""

from rtdetect.training.segments.dataset import Segment, read_segments
from rtdetect.training.segments.train import Recipe, Trained, train_model

__all__ = ["Recipe", "Segment", "Trained", "read_segments", "train_model"]
