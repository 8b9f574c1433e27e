"""The seizure models' cards, written from the measurements."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rtdetect import Model

from . import seizure_tables as tables
from .seizure_ablation import FALSE_SHARE, Worth
from .seizure_data import PATIENTS, SEIZURE_FREE, UNTOUCHED, is_background
from .seizure_distortions import ADDED, OF_BACKGROUND
from .seizure_probes import probes
from .seizure_released import RELEASE
from .seizure_study import FOLDS
from .seizure_tables import Runs, only, results


def headline(runs: Runs, aside: Collection[str]) -> dict[str, Any]:
    """The `scores` of the model file."""
    new = only(runs, lambda piece: piece.person in aside)
    return {
        "protocol": "people who had no part in any choice of settings; patients by person, and other sources left out",
        **tables.caught(new),
        "patient_background": tables.alarms(tables.patients_background(new)),
        "headset_patients": tables.alarms(tables.headset_patients(new)),
        "other_background": tables.alarms(tables.without_epilepsy(new)),
    }


def _beside(runs: Mapping[str, Runs], name: str, label: str, people: Collection[str] | None = None) -> dict[str, Runs]:
    """A row of this model, and one of the last release."""
    rows = {label: runs[name], f"{label}, {RELEASE}": runs[f"{RELEASE}: {name}"]}
    return {row: only(own, lambda piece: people is None or piece.person in people) for row, own in rows.items()}


def _after_background(runs: Mapping[str, Runs], prefix: str = "") -> dict[str, Runs]:
    """The runs of both releases after either kind of lead-in, added to `runs` as `known`."""
    both = {}
    for release in ("", f"{RELEASE}: "):
        pairs = zip(*(runs[f"{release}{prefix}after {name}"] for name in ("background", "aftermath")), strict=True)
        both[f"{release}known"] = [first + second for first, second in pairs]
    return {**runs, **both}


def _known(runs: Mapping[str, Runs], aside: Collection[str]) -> str:
    runs = _after_background(runs)
    rows = _beside(runs, "known", "set aside", aside) | _beside(runs, "known", "all")
    rows |= _beside(runs, "after background", "after background files")
    return results("seizures", rows | _beside(runs, "after aftermath", "after post-ictal signal"))


def _hospitals(runs: Mapping[str, Runs]) -> str:
    runs, rows = _after_background(runs, "other hospital, "), dict[str, Runs]()
    for hospital in PATIENTS:
        for name, start in (("known", "known background"), ("other hospital", "cold start")):
            both = _beside(runs, name, f"{hospital}, {start}")
            rows |= {row: only(own, lambda piece: piece.source == hospital) for row, own in both.items()}  # noqa: B023
    return results("left out", rows)


def _variants(runs: Mapping[str, Runs]) -> str:
    names = {"default": "as recorded"} | {name: name for name in OF_BACKGROUND}
    counts = {}
    for name, label in names.items():
        both = [only(own, is_background) for own in _beside(runs, name, label).values()]
        counts[label] = [*map(tables.late_alarms, both), *(tables.alarms(own)["false_alarms"] for own in both)]
    counts["sum"] = np.sum(list(counts.values()), axis=0).tolist()
    columns = ("signal", f"after the first {tables.SETTLED_S:g} s", RELEASE, "in all", RELEASE)
    return tables.table(columns, ((label, *map(tables.count, own)) for label, own in counts.items()))


def _added(runs: Mapping[str, Runs]) -> str:
    rows = ((name, *map(tables.with_an_alarm, _beside(runs, name, name).values())) for name in ADDED)
    return tables.table(("added", "people with an alarm", RELEASE), rows)


def _ablation(worth: Sequence[Mapping[str, Worth]]) -> str:
    rows = []
    for name in worth[0]:
        auc, found = np.array([own[name] for own in worth]).T
        rows.append((name, f"{auc.mean():.3f} ({auc.min():.3f} to {auc.max():.3f})", f"{100 * found.mean():.1f} %"))
    whole, spread = np.mean([own["nothing"].auc for own in worth]), np.ptp([own["nothing"].auc for own in worth])
    idle = [name for name in list(worth[0])[1:] if whole - np.mean([own[name].auc for own in worth]) < spread]
    verdict = f"Worth less AUC than the seeds differ by, and so earning no place by this test: {'; '.join(idle)}."
    columns = ("left out", "window AUC (range over seeds)", f"ictal windows found at {100 * FALSE_SHARE:g} % false")
    return f"{tables.table(columns, rows)}\n\n{verdict if idle else 'Each costs more than the seeds differ by.'}"


def _rates(runs: Runs, aside: Collection[str]) -> str:
    free = tables.without_epilepsy(runs)
    rows = {"hospital patients": tables.patients_background(runs), "headset patients": tables.headset_patients(runs)}
    rows |= {f"without epilepsy: {name}": only(free, lambda piece: piece.source == name) for name in SEIZURE_FREE}  # noqa: B023
    rows |= {"those four together": free, "their people set aside": only(free, lambda piece: piece.person in aside)}
    return tables.rates(rows)


def _finished(model: Model) -> str:
    thresholds = ", ".join(f"{value:g} ({level})" for level, value in model.meta["thresholds"].items())
    table = tables.table(("generated signal", "runs", "with an alarm"), probes(model))
    return f"The bundled file learnt from everybody, with seed 0. Its thresholds are {thresholds}.\n\n{table}"


def _calmed(runs: Mapping[str, Runs]) -> str:
    before, after = (tables.alarms(runs[f"halves {when}"])["false_alarms"] for when in ("before", "after"))
    people = sum(map(len, runs["halves before"])) / len(runs["halves before"])
    learnt = {"background": "in their background", "aftermath": "there or just after a seizure"}
    rows = {f"{text}: {when}": runs[f"{name} {when}"] for name, text in learnt.items() for when in ("before", "after")}
    return f"""\
Adapting also works from false alarms alone, here with one seed.
{tables.count(people)} of the children and the headset's wearers had one at
`high` in the first half of their recording. Their second halves had {tables.count(before)} before adapting to those,
and {tables.count(after)} after. The patients who had one at `high` were adapted in the same way, and
then tested on their seizures. What follows a seizure resembles it, so do not mark such an alarm false.

{results("patients with an alarm", rows)}"""


def full(model: Model, runs: Mapping[str, Runs], aside: Collection[str], worth: Sequence[Mapping[str, Worth]]) -> str:
    default = runs["default"]
    patients = only(default, lambda piece: piece.source in PATIENTS)
    cold = _beside(runs, "default", "set aside", aside) | _beside(runs, "default", "all")
    seeds = {f"all, seed {seed}": [run] for seed, run in enumerate(default)}
    levels = {"low": runs["low"], "default": runs["usual"], "high": runs["high"]}
    adapted = {outcome.piece.person for outcome in runs["adapted"][0]}
    unadapted = only(runs["not adapted"], lambda piece: piece.person in adapted)
    signals = {name.removeprefix("signal: "): own for name, own in runs.items() if name.startswith("signal: ")}
    recorded = only(runs["usual"], lambda piece: piece.source in PATIENTS)
    return f"""\
# The `seizure` model

It tells `interictal`, `ictal`, `postictal` and `unknown` apart in scalp EEG, and names the channels most involved.
rtdetect is research software, not a medical device. [docs/design.md](../docs/design.md#the-seizure-model) says how the
model works. `make models` rebuilds it and writes this card.

## Data and terms

{model.meta["training_data"]}.

The CHB-MIT and Siena recordings are excerpts of seconds to minutes. Most seizure excerpts begin at the onset, and most
of CHB-MIT's other signal is from just after a seizure. The other four sources are assumed to be free of seizures, as
are two unlabelled five-minute crops that count among CHB-MIT's background. 35 of the headset's 48 wearers have
epilepsy, and are reported as patients. The children's source states no unit, so their amplitudes may be off twofold.

Terms: {model.meta["terms"]} Those licences were not checked against the publishers' pages.

## Limits

- **Excerpts cannot show a clinical false-alarm rate.** The hospital patients' background lasts an hour in all.
  Children's EEG raises most alarms, and so does the minute after a seizure. Expect more over a day and a night.
- **No scored sleep was seen or tested**, only synthetic slow waves and spindles in training. Neither were newborns,
  intensive care or intracranial EEG. No seizure was recorded with a headset.
- Seizures of under ten seconds, faint ones, and those that show only as muscle or on one electrode are often missed.
- Heavy muscle on every channel hides many seizures. A brief spike-and-wave whose wave has the spike's sign can pass for
  an ECG.
- Hyperventilation, ECG and chewing were learnt from synthetic signal only, and can still raise an alarm. Photic
  stimulation was not tested.
- The first half minute of a run is judged with little or no background, and raises more false alarms. A steady pattern
  that looks ictal from the first second stays `ictal`, since it cannot be told from status epilepticus.
- A seizure that builds up unnoticed for over 20 s is partly learnt as background, and so can be late or missed.
- `postictal` follows a detected seizure only. A run that starts just after one does not report it.
- The confidence of an `ictal` event is the probability that its window shows a seizure, for a mix of windows in which
  about one in four does. Seizures are far rarer in a long recording, so it is not the chance that an alarm is true.

## Scores

Everything is scored by the real detector, on a model whose weights, calibration and thresholds owe nothing to the
people tested. Patients are dealt into {FOLDS} folds, as by `evaluate --cv person`. Each other source is left out of
training whole, as by `--cv source`. Events are matched by `timescoring`'s default rules, and a delay runs from the
marked onset to the moment of the alarm. Figures are means over {len(default)} training seeds. Rows marked
{RELEASE} are that release's recipe, trained by its own code on the same folds and scored on the same runs.

Features and settings were chosen without the people **set aside**: every third person by name, and the whole of the
{UNTOUCHED} source. Their rows are the ones to expect on new people. They are not wholly unseen: their totals under
{RELEASE}, and under one earlier draft of this recipe, were known. The excerpts from just after a seizure are counted
apart, since SzCORE forgives that minute in a whole recording.

### After the person's own background

This is how a seizure is met in monitoring. Each seizure follows the patient's background files, as one run with gaps of
ten minutes. Where there are none, it follows up to two stretches of post-ictal signal from the patient's other
seizures. Each background file follows the others in the same way, so a change of file that raised an alarm would show.

{_known(runs, aside)}

### From a cold start

Every file is a run of its own, and most seizures begin with its first sample.

{results("people", cold | seeds)}

### Another hospital

Each source of patients is left out whole. Siena alone has just nine patients to learn from.

{_hospitals(runs)}

### False alarms

Each file is from a cold start, and its first 4.25 s are `unknown`. The interval is Poisson's for the mean count. False
alarms cluster by person, so the true uncertainty is wider.

{_rates(default, aside)}

The same recordings, all together, at another gain and with electrodes missing:

{_variants(runs)}

From 30 s on, two minutes of each child and resting adult get frontal slow waves of 100 µV that build up over 30 s, or
an ECG of 150 µV at 140 a minute. Both are synthetic.

{_added(runs)}

### Other settings

From a cold start, with one seed:

{results("`--sensitivity`", levels)}

### What each feature is worth

The channel scorer is trained again without each family, as one network a fold, and scored on single windows of the
patients that it did not see. The phase clustering of the whole head, which only the classifier gets, has no part here.

{_ablation(worth)}

### Adapted to a patient

For each patient with two seizures or more, the model of their fold is adapted once for each seizure, without that
seizure and without the share of the background that is tested with it. With one seed:

{results("model", {"before": unadapted, "adapted": runs["adapted"]})}

{_calmed(runs)}

### By person

{tables.people(patients, runs["adapted"])}

{tables.confusion(patients)}

### Altered signals and fewer electrodes

The patients' recordings, with one seed. The headset's sites are Fp1, F7, F3, C3, T7, P7 and O1, and the headband's Fp1
and T7, each with their mirror images.

{results("signal", {"as recorded": recorded, **signals})}

### Generated signals

{_finished(model)}
"""


def twin(model: Model, runs: Mapping[str, Runs], aside: Collection[str]) -> str:
    rows = {"set aside": only(runs["svm"], lambda piece: piece.person in aside), "all": runs["svm"]}
    return f"""\
# The `seizure-svm` model

The [`seizure` model](seizure.md) with an RBF support vector machine as its classifier, behind the same features and
channel scorer. That card's data, terms, limits and method hold here too, with one training seed and from a cold start.
rtdetect is research software, not a medical device.

{results("people", rows)}

{_finished(model)}
"""
