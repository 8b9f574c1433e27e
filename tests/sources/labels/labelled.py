"""The labels of a flat recording of 100 s, which began at 23:59:30."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from rtdetect import open_recording
from rtdetect.base.signal import Annotation
from rtdetect.sources.labels.seizures import LabelReader

START = datetime(2021, 3, 14, 23, 59, 30)
BOTH = ((10, 20), (50, 65))
_FLAT = open_recording(np.zeros(25600), rate=256)


def labels_of(marks=(), path=None, table=None, label_map=None, start=START):
    """Each mark is (onset, duration, text). Side files are looked for beside `path`."""
    if path:
        path.touch()
    header, annotations = replace(_FLAT.header, start=start), tuple(map(Annotation._make, marks))
    return LabelReader(table, label_map).read(replace(_FLAT, header=header, annotations=annotations, path=path))


def edges(onset, end, duration=0.0, spans=BOTH):
    return [mark for first, last in spans for mark in ((first, duration, onset), (last, duration, end))]
