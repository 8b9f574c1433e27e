"""Real-time EEG detection: load a model, push samples, get events.

Research software, not a medical device.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event, StateEvent, StatusEvent

if TYPE_CHECKING:
    from rtdetect.engine.detector import Detector
    from rtdetect.engine.model import Model, load_model
    from rtdetect.sources.files.opening import open_recording

__all__ = [
    "CursorEvent",
    "Detector",
    "Event",
    "InputError",
    "Model",
    "StateEvent",
    "StatusEvent",
    "load_model",
    "open_recording",
]

# Resolved on first use, so that `rtdetect --help` imports neither NumPy nor Numba.
_LAZY = {
    "Detector": "rtdetect.engine.detector",
    "Model": "rtdetect.engine.model",
    "load_model": "rtdetect.engine.model",
    "open_recording": "rtdetect.sources.files.opening",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'rtdetect' has no attribute {name!r}")
