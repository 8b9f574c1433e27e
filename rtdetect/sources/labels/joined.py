"""The labels of a recording that is joined from several files."""

from rtdetect.sources.labels.seizures import LabelReader


class JoinedLabelReader(LabelReader):
    """Reads joined recordings too."""
