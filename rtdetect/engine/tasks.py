"""The tasks that a model can have. Code that treats them differently asks the record, and never compares names."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Task:
    """`pipelines` gives, for each name that a model file may hold, the module that runs such a model."""

    name: str
    pipelines: Mapping[str, str]
    finding: str
    """What a summary calls one of the model's findings."""

    finds_seizures: bool = False
    """It reports states, which can be matched with labelled seizures and written as a SzCORE table."""

    steers: bool = False
    """It reports directions, after cues or continuously, and a velocity."""


SEIZURE = Task(
    "seizure",
    {
        "seizure": "rtdetect.pipelines.seizure.pipeline",
        "segment": "rtdetect.pipelines.segments.pipeline",
    },
    "detection",
    finds_seizures=True,
)
CURSOR = Task(
    "cursor",
    {
        "aligned": "rtdetect.pipelines.cursor.tangent_space.pipeline",
        "epochs": "rtdetect.pipelines.cursor.effective_epochs",
        "imagery": "rtdetect.pipelines.cursor.band_power",
    },
    "decision",
    steers=True,
)
TASKS = {task.name: task for task in (SEIZURE, CURSOR)}


def pipeline_module(task: str, pipeline: str) -> ModuleType:
    """The module that runs the models whose files name this task and pipeline."""
    module = TASKS[task].pipelines.get(pipeline) if task in TASKS else None
    if module is None:
        raise ValueError(f"no pipeline {pipeline!r} runs the task {task!r}")
    return import_module(module)
