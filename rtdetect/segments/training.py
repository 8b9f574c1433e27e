"""The public names for training a model on labelled segments."""

from rtdetect.training.segments.dataset import Segment, is_segment_folder, read_segments, twin_groups
from rtdetect.training.segments.train import Recipe, Trained, train_model

__all__ = ["Recipe", "Segment", "Trained", "is_segment_folder", "read_segments", "train_model", "twin_groups"]
