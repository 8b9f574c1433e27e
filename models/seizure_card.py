"""The seizure models' cards, written from the measurements."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rtdetect import Model
from rtdetect.base.events import STATES
from rtdetect.training.seizure.summary import SIGNAL_KINDS

from .seizure_study import FOLDS, RANDOM_TRIPLES, Study, Summary, other_signals

_COLUMNS = (
    *("caught, mean over people", "seizures", "median delay"),
    *("false alarms: patients' background", "resting adults", "just after a seizure"),
)
_KINDS = ("patient_background", "other_background", "postictal")


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (columns, ["---"] * len(columns), *rows))


def _seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} s"


def _results(heading: str, summaries: dict[str, Summary]) -> str:
    rows = []
    for name, summary in summaries.items():
        pooled = summary["pooled"]
        alarms = [summary["false_alarms"].get(kind, {}).get("false_alarms", "-") for kind in _KINDS]
        caught = f"{100 * pooled['mean_sensitivity']:.1f} %", f"{pooled['caught']} of {pooled['seizures']}"
        rows.append((name, *caught, _seconds(pooled["median_delay_s"]), *alarms))
    return _table((heading, *_COLUMNS), rows)


def _levels(model: Model, study: Study) -> str:
    thresholds = ", ".join(f"{value:g} ({level})" for level, value in model.meta["thresholds"].items())
    table = _results("`--sensitivity`", study.levels)
    return f"{table}\n\nThe finished model's thresholds are {thresholds}."


def _rates(summary: Summary) -> str:
    rows = []
    for kind, own in summary["false_alarms"].items():
        low, high = own["false_alarms_per_hour_95"]
        rate = f"{own['false_alarms_per_hour']:.1f} ({low:.1f} to {high:.1f})"
        rows.append((SIGNAL_KINDS[kind], f"{own['hours']:.2f}", own["false_alarms"], rate))
    return _table(("signal", "hours", "false alarms", "an hour (95 % interval)"), rows)


def _people(summary: Summary, adapted: Summary) -> str:
    def cells(scores: Summary | None) -> tuple[object, ...]:
        if scores is None:
            return ("-",) * 3
        return f"{scores['caught']} of {scores['seizures']}", _seconds(scores["median_delay_s"]), scores["false_alarms"]

    rows = [
        (person, f"{60 * own['hours']:.0f}", *cells(own), *cells(adapted["people"].get(person)))
        for person, own in summary["people"].items()
        if own["seizures"] or own["false_alarms"]
    ]
    columns = ("person", "minutes", "caught", "delay", "false alarms", "adapted: caught", "delay", "false alarms")
    return _table(columns, rows)


def _confusion(summary: Summary) -> str:
    shown = [state for state in STATES if state != "preictal"]
    rows = [(true, *(f"{row[state]:.0f}" for state in shown)) for true, row in summary["confusion_s"].items()]
    return _table(("true, by seconds shown as", *shown), rows)


def _robustness(study: Study) -> str:
    dropped = study.without_electrodes()
    order = sorted(dropped, key=lambda sites: dropped[sites]["pooled"]["mean_sensitivity"])
    picked = {"the worst triple": order[0], "the median triple": order[len(order) // 2]}
    rows = {f"without {sites}, {which}": dropped[sites] for which, sites in picked.items()}
    return _results("signal", {"as recorded": study.levels["default"], **study.distorted(), **rows})


def _others(model: Model, data: Path) -> str:
    rows = [(name, f"{minutes:.0f}", alarms) for name, minutes, alarms in other_signals(model, data)]
    return _table(("signal", "minutes", "alarms"), rows)


def full(model: Model, study: Study, data: Path) -> str:
    default = study.levels["default"]
    before, after = study.adapted()
    reliability = [
        (f"{low:.1f} to {low + 0.2:.1f}", f"{100 * share:.0f} %", f"{stated:.2f}", f"{true:.2f}")
        for low, share, stated, true in study.reliability()
    ]
    return f"""\
# The `seizure` model

It tells `interictal`, `ictal`, `postictal` and `unknown` apart in scalp EEG, and names the channels most involved.
rtdetect is research software, not a medical device. [docs/design.md](../docs/design.md) says how the model works.
`make models` rebuilds it and writes this card.

## Data and terms

{model.meta["training_data"]}.

The CHB-MIT and Siena recordings are excerpts of seconds to minutes. Most seizure excerpts begin at the onset, and most
of CHB-MIT's other signal is from just after a seizure. The resting adults are assumed to be free of seizures, and were
recorded with another amplifier.

Terms: {model.meta["terms"]} Those licences were not checked against the publishers' pages.

## Limits

- **Excerpts cannot show a clinical false-alarm rate.** The patients' background is under an hour in all. Expect more
  false alarms over a day and a night than the counts here suggest.
- **No scored sleep was seen or tested**, only synthetic slow waves and spindles in training. Neither were newborns,
  intensive care, intracranial EEG or headsets with few channels.
- It has no memory of a person's background, and leans on amplitude. Faint seizures, and those that hardly show on the
  scalp, are missed. The false alarms that were looked at came from muscle, fluttering eyelids and steady
  interference of a few Hz.
- **It often takes the signal just after a seizure for more of it.** Alarms end late, and a run that starts there can
  raise one. The tables count those apart, since SzCORE forgives the minute after a seizure in a whole recording.
- `postictal` follows a detected seizure only. A run that starts just after one does not report it.

## Scores

The people are dealt into {FOLDS} folds. Each fold is tested, with the real detector and from a cold start in every
file, on a model whose weights, calibration and thresholds come from the other folds. Events are matched by
`timescoring`'s default rules.
A delay runs from the marked onset to the moment of the alarm. To repeat it:
`rtdetect evaluate "$RTDETECT_DATA/scalp" --cv person --folds {FOLDS}`.

{_levels(model, study)}

Features and settings were chosen by cross-validation on two thirds of the people, which flatters the table above a
little. Every third person by name was left out of those comparisons, though one earlier
score of all people showed that missing electrodes needed more work:

{_results("people", {"set aside": study.set_aside()})}

The rest of this card is at the default setting.

{_rates(default)}

{_confusion(default)}

### Adapted to a patient

For each patient with two seizures or more, the model of their fold is adapted once for each seizure, without that
seizure and without the share of the background that is tested with it.

{_results("model", {"before": before, "adapted": after})}

### By person

Resting adults without a false alarm are not listed.

{_people(default, after)}

### Altered signals

Of the 969 triples of electrodes, {RANDOM_TRIPLES} random ones were tried, and three that take out temporal electrodes.

{_robustness(study)}

The finished model on signals of other kinds. Each generated `seizure` run has one seizure.

{_others(model, data)}

### What each feature family adds

Each row is trained and tested anew. A channel's overall power and place stay in all of them. The second row shows how
much of a difference is chance.

{_results("families", {"all": default, **study.ablations()})}

### Confidence

The confidence of an `ictal` event is the calibrated probability that its window is ictal, for a mix of windows in which
three in ten are. Seizures are far rarer in a long recording, so it is not the probability that an alarm is true.

{_table(("stated probability", "of held-out windows", "mean stated", "share ictal"), reliability)}
"""


def twin(model: Model, study: Study, data: Path) -> str:
    return f"""\
# The `seizure-svm` model

The [`seizure` model](seizure.md) with an RBF support vector machine as its classifier, behind the same features and
channel scorer. That card's data, terms, limits and method hold here too. rtdetect is research software, not a medical
device.

{_levels(model, study)}

{_others(model, data)}
"""
