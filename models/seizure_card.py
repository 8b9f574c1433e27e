"""The seizure models' cards, written from the measurements."""

from collections.abc import Collection, Mapping
from typing import Any

from rtdetect import Model

from . import seizure_tables as tables
from .seizure_data import PATIENTS, SEIZURE_FREE, UNTOUCHED
from .seizure_probes import probes
from .seizure_study import FOLDS
from .seizure_tables import Runs, only, results


def headline(runs: Runs, aside: Collection[str]) -> dict[str, Any]:
    """The `scores` of the model file."""
    new = only(runs, lambda piece: piece.person in aside)
    return {
        "protocol": "people who had no part in any choice of settings; patients by person, and other sources left out",
        **tables.caught(new),
        "patient_background": tables.alarms(tables.patients_background(new)),
        "other_background": tables.alarms(tables.seizure_free(new)),
    }


def _main_results(runs: Runs, aside: Collection[str]) -> str:
    rows = {"set aside": only(runs, lambda piece: piece.person in aside), "all": runs}
    return results("people", rows | {f"all, seed {seed}": [run] for seed, run in enumerate(runs) if len(runs) > 1})


def _rates(runs: Runs, aside: Collection[str]) -> str:
    free = tables.seizure_free(runs)
    rows = {name: only(free, lambda piece: piece.source == name) for name in SEIZURE_FREE}  # noqa: B023
    rows |= {"those four together": free, "their people set aside": only(free, lambda piece: piece.person in aside)}
    return tables.rates(rows | {"patients' background": tables.patients_background(runs)})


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
Adapting also works from false alarms alone. {tables.count(people)} of the children and the headset's wearers had one at
`high` in the first half of their recording. Their second halves had {tables.count(before)} before adapting to those,
and {tables.count(after)} after. The patients who had one at `high` were adapted in the same way, and
then tested on their seizures. What follows a seizure resembles it, so do not mark such an alarm false.

{results("patients with an alarm", rows)}"""


def full(model: Model, runs: Mapping[str, Runs], aside: Collection[str]) -> str:
    default = runs["default"]
    patients = only(default, lambda piece: piece.source in PATIENTS)
    hospitals = {name: only(runs["other hospital"], lambda piece: piece.source == name) for name in PATIENTS}  # noqa: B023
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
are two unlabelled five-minute crops that count among CHB-MIT's background. Some of the headset's wearers have
epilepsy. The children's source states no unit, so their amplitudes may be off twofold.

Terms: {model.meta["terms"]} Those licences were not checked against the publishers' pages.

## Limits

- **Excerpts cannot show a clinical false-alarm rate.** The patients' background lasts an hour in all, and it raises far
  more alarms than the EEG of other people does. Expect more over a day and a night than the other sources suggest.
- **No scored sleep was seen or tested**, only synthetic slow waves and spindles in training. Neither were newborns,
  intensive care or intracranial EEG. No seizure was recorded with a headset.
- Seizures of under ten seconds, faint ones, and those that show only as muscle or on one electrode are often missed.
- Where a person's background looks suspect, the model asks for more evidence, and so it can be later or miss a seizure.
- `postictal` follows a detected seizure only. A run that starts just after one does not report it.
- The confidence of an `ictal` event is the probability that its window shows a seizure, for a mix of windows in which
  about one in four does. Seizures are far rarer in a long recording, so it is not the chance that an alarm is true.

## Scores

Everything is scored by the real detector, from a cold start in every file, on a model whose weights, calibration and
thresholds owe nothing to the people tested. Patients are dealt into {FOLDS} folds, as by `evaluate --cv person`. Each
seizure-free source is left out of training whole, as by `--cv source`. Events are matched by `timescoring`'s default
rules, and a delay runs from the marked onset to the moment of the alarm. Figures are means over {len(default)} training
seeds.

Features and settings were chosen without the people **set aside**: every third person by name, and the whole of the
{UNTOUCHED} source. Their row is the one to expect on new people. They are not wholly unseen: their scores
were known when the default threshold's rate and the averaging time were last set, on the other people's figures.
The excerpts from just after a seizure are counted apart, since SzCORE forgives that minute in a whole recording.

{_main_results(default, aside)}

### False alarms

The interval is Poisson's for the mean count. False alarms cluster by person, so the true uncertainty is wider. The
first 4.25 s of every file are `unknown`.

{_rates(default, aside)}

### Other settings

With one seed:

{results("`--sensitivity`", levels)}

### Another hospital

Each source of patients is left out whole. Siena alone has just nine patients to learn from.

{results("left out", hospitals)}

### With a known background

Each file of a patient follows their other background files, as one run with gaps of ten minutes. The background files
are tested in the same way as the seizures, so a change of file that raised an alarm would show.

{results("run", {name: runs[name] for name in ("cold start", "known background")})}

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
    return f"""\
# The `seizure-svm` model

The [`seizure` model](seizure.md) with an RBF support vector machine as its classifier, behind the same features and
channel scorer. That card's data, terms, limits and method hold here too, with one training seed. rtdetect is research
software, not a medical device.

{_main_results(runs["svm"], aside)}

{_finished(model)}
"""
