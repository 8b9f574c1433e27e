"""`--background`: the earlier recording from which a run's detectors learn what is usual for the person."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.sources.columns import Overrides
from rtdetect.sources.files.opening import open_recording
from rtdetect.sources.labels.people import one_persons_files


class Background:
    """Files, folders, or the name that a recording was split under. Each process reads them once.

    `told` is what the user says of them. `seconds` and `patient` are known once they have been learnt.
    """

    def __init__(self, given: Sequence[Path], model: Model) -> None:
        self.files = [path.absolute() for path in one_persons_files(given, "--background")]
        self.told = Overrides()
        self.seconds, self.patient = 0.0, ""
        self._model = model
        self._learnt: Detector | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_learnt": None}

    def learn(self) -> Detector:
        """A detector to pass to others' `learn_background`."""
        if self._learnt is None:
            try:
                recording = open_recording(self.files, **vars(self.told))
                header = recording.header
                learnt = Detector(self._model, header.rate, header.labels, header.units)
                self.seconds, self.patient = learnt.learn_background(recording), recording.patient
            except InputError as error:
                raise InputError(f"--background: {error}") from None
            self._learnt = learnt
        return self._learnt

    def account(self) -> str:
        more = f" and {len(self.files) - 1} more" * (len(self.files) > 1)
        return f"learnt {self.seconds / 60:.1f} min of background from {self.files[0].name}{more}"
