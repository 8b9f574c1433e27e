"""Adapt the bundled seizure model to one recording, and score it on another."""

import rtdetect
from rtdetect.simulator.generate import generate

# For your own, give the paths of labelled files or folders. Score on a recording that the model did not learn from.
monday, tuesday = generate("seizure", duration=180, seed=2), generate("seizure", duration=180, seed=3)

adapted = rtdetect.train_seizure(monday, adapt=True, name="patient")
adapted.save("patient.rtd", overwrite=True)  # for `rtdetect monitor --model patient.rtd`

for model in ("seizure", "patient.rtd"):
    scores = rtdetect.score_seizure(tuesday, model, warn=print)["pooled"]
    print(f"{model}: caught {scores['caught']} of {scores['seizures']}, with {scores['false_alarms']} false alarms")
