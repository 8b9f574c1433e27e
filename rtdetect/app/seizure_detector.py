"""The seizure detector for a recording. The engine is imported on first use, since that takes seconds."""

from typing import TYPE_CHECKING

from rtdetect.base.errors import InputError
from rtdetect.sources.recording import Recording

if TYPE_CHECKING:
    from rtdetect.engine.detector import Detector
    from rtdetect.engine.model import Model


def seizure_model(name: str) -> "Model":
    from rtdetect.engine.model import load_model
    from rtdetect.engine.tasks import TASKS

    model = load_model(name)
    if not TASKS[model.task].finds_seizures:
        raise InputError(f"{model.name} finds no seizures, so it raises no alarms; give a seizure model")
    return model


def detector_for(recording: Recording, model: "Model", sensitivity: str = "default") -> "Detector":
    from rtdetect.engine.detector import Detector

    header = recording.header
    return Detector(model, header.rate, header.labels, header.units, sensitivity=sensitivity)
