"""Real-time EEG detection: open a recording or a stream, push its samples, and get events or features.

Research software, not a medical device.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event, StateEvent, StatusEvent
from rtdetect.base.old_module_names import keep_old_module_names

if TYPE_CHECKING:
    from rtdetect.analysis.stream import FeatureRows, FeatureStream
    from rtdetect.analysis.stream_transformer import FeatureTransformer
    from rtdetect.base.signal import Annotation, Chunk, Header
    from rtdetect.engine.detector import Detector
    from rtdetect.engine.model import Model, load_model
    from rtdetect.engine.pipeline import Readings
    from rtdetect.sources.files.opening import open_recording
    from rtdetect.sources.lsl.source import LiveSource, open_stream
    from rtdetect.sources.recording import Recording
    from rtdetect.training.seizure.api import score_seizure, train_seizure

__all__ = [
    "Annotation",
    "Chunk",
    "CursorEvent",
    "Detector",
    "Event",
    "FeatureRows",
    "FeatureStream",
    "FeatureTransformer",
    "Header",
    "InputError",
    "LiveSource",
    "Model",
    "Readings",
    "Recording",
    "StateEvent",
    "StatusEvent",
    "load_model",
    "open_recording",
    "open_stream",
    "score_seizure",
    "train_seizure",
]

# Resolved on first use, so that `rtdetect --help` imports neither NumPy nor Numba.
_LAZY = {
    "analysis.stream": ("FeatureRows", "FeatureStream"),
    "analysis.stream_transformer": ("FeatureTransformer",),
    "base.signal": ("Annotation", "Chunk", "Header"),
    "engine.detector": ("Detector",),
    "engine.model": ("Model", "load_model"),
    "engine.pipeline": ("Readings",),
    "sources.files.opening": ("open_recording",),
    "sources.lsl.source": ("LiveSource", "open_stream"),
    "sources.recording": ("Recording",),
    "training.seizure.api": ("score_seizure", "train_seizure"),
}
_MODULES = ("analysis", "cursor", "errors", "events")

keep_old_module_names()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"rtdetect.{name}")
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"rtdetect.{module}"), name)
    raise AttributeError(f"module 'rtdetect' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
