"""Fit a scikit-learn classifier to epochs, and then run it on a continuous signal with the same features."""

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rtdetect
from rtdetect.simulator.generate import generate

CHANNELS = ["C3", "C4"]
EPOCH_S = 4.0

# One run to learn from, and another to test on. Each cue asks to imagine moving the left or the right hand.
training, test = generate("cursor", duration=300, seed=1), generate("cursor", duration=150, seed=2)
rate = training.header.rate
columns = [training.header.labels.index(label) for label in CHANNELS]

cues = [cue for cue in training.annotations if cue.text in ("left", "right")]
signal = training.read()[:, columns]
epochs = np.array([signal[round(cue.onset * rate) :][: round(EPOCH_S * rate)] for cue in cues])

features = rtdetect.FeatureTransformer(rate, CHANNELS, families=["burg"], bands={"mu": (8, 14), "beta": (14, 30)})
# The imputer stands in for a channel that is faulty, whose features are NaN.
pipeline = make_pipeline(features, SimpleImputer(), StandardScaler(), LogisticRegression())
pipeline.fit(epochs, [cue.text for cue in cues])

# Live, the stream takes the transformer's place, and the rest of the pipeline classifies each row.
stream, classifier = features.stream(), pipeline[1:]
decided = {}
for chunk in test.chunks():
    times, values = stream.push(chunk.samples[:, columns], chunk.start)
    if len(times):
        decided.update(zip(times, classifier.predict(values), strict=True))

asked = {cue.onset + EPOCH_S: cue.text for cue in test.annotations if cue.text in ("left", "right")}
right = sum(decided[time] == direction for time, direction in asked.items())
print(f"{len(decided)} decisions; at the end of a trial, {right} of {len(asked)} were right")
