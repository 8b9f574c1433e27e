"""What a seizure model is made of, and how that is laid out in a model file."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import STATES
from rtdetect.classifiers.classifier import Classifier, checked
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.engine.model import FORMAT_VERSION, Model
from rtdetect.pipelines.seizure.decision import Rule
from rtdetect.pipelines.seizure.scorer import POOLED, ChannelScorer
from rtdetect.pipelines.seizure.settings import FeatureSettings


@dataclass(frozen=True, eq=False)
class Parts:
    """`thresholds` has one for each sensitivity.

    `prior` holds the mean products of the scorer's hidden units. It sums up the training
    data for adapting to a patient, and plays no part in detection.
    """

    features: FeatureSettings
    scorer: ChannelScorer
    classifier: Classifier
    classes: tuple[str, ...]
    rule: Rule
    thresholds: dict[str, float]
    prior: Floats

    @classmethod
    def of(cls, model: Model) -> Self:
        """Take a model apart, checking every piece."""
        classes = model.classes
        if not {"interictal", "ictal"} <= set(classes) <= set(STATES) or len(set(classes)) != len(classes):
            raise ValueError(f"its classes {classes} are not seizure states")
        if tuple(model.meta["channels"]) != LONGITUDINAL:
            raise ValueError("its channels are not the 18 longitudinal pairs")
        version = model.meta.get("format_version", FORMAT_VERSION)
        features = FeatureSettings.from_json(model.meta["features"], version)
        thresholds = {level: float(model.meta["thresholds"][level]) for level in SENSITIVITIES}
        if not all(0 < threshold < 1 for threshold in thresholds.values()):
            raise ValueError("a threshold is not between 0 and 1")
        own = {name[7:]: array for name, array in model.arrays.items() if name.startswith("scorer.")}
        scorer = ChannelScorer(own, len(features.inputs))
        inputs = len(POOLED) + len(features.shared_features)
        classifier = Classifier.unpack(model.arrays, "classifier", inputs, len(classes))
        size = len(own["readout"])
        upper = checked(model.arrays, "prior", size, size)
        prior = upper + np.triu(upper, 1).T
        rule = Rule.from_json(model.meta["rule"], version)
        return cls(features, scorer, classifier, classes, rule, thresholds, prior)

    def model(self, **description: Any) -> Model:
        """Put a model together. `description` fills in or adds to the texts and scores."""
        meta = {
            "name": "unnamed",
            "task": "seizure",
            "pipeline": "seizure",
            **dict.fromkeys(("summary", "training_data", "limits", "terms"), ""),
            "scores": {},
            **description,
            "classes": list(self.classes),
            "rate": self.features.condition.rate,
            "channels": list(LONGITUDINAL),
            "features": self.features.to_json(),
            "rule": asdict(self.rule),
            "thresholds": self.thresholds,
        }
        scorer = {f"scorer.{name}": array for name, array in self.scorer.arrays.items()}
        prior = {"prior": np.triu(self.prior).astype(np.float32)}
        return Model(meta, scorer | self.classifier.pack("classifier") | prior)
