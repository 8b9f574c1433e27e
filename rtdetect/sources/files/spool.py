"""Parsed samples kept for reading again: in memory while they are few, then in a nameless temporary file."""

import threading
import weakref
from tempfile import SpooledTemporaryFile

import numpy as np

from rtdetect.base.arrays import Floats

_IN_MEMORY_BYTES = 32 << 20


class Spool:
    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (it lives as long as the recording)
        self._lock = threading.Lock()
        self.count = 0
        weakref.finalize(self, self._file.close)

    def append(self, samples: Floats) -> None:
        self._file.write(samples.tobytes())
        self.count += len(samples)

    def rows(self, first: int, last: int) -> Floats:
        with self._lock:
            self._file.seek(first * self._channels * 8)
            raw = self._file.read((last - first) * self._channels * 8)
        return np.frombuffer(raw).reshape(-1, self._channels)
