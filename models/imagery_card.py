"""The `imagery` model's card, and its tables, which the benchmark prints too."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rtdetect.base.arrays import Flags
from rtdetect.engine.detector import SENSITIVITIES

from .imagery_study import CAPS, ELECTRODES, FULL_CAP, GOOD, Accuracies, ImageryStudy, OtherLab
from .imagery_study import CONTROLS as CONTROL_ELECTRODES

CALIBRATED = "calibrated on two runs, full cap"
_FEW_TRIALS = (4, 10, 20, 30)
_NOTICEABLY = 0.1


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (heading, ["---"] * len(heading), *rows))


def all_accuracies(study: ImageryStudy) -> dict[str, Accuracies]:
    rows = {f"no calibration, {cap}": study.uncalibrated_accuracies(cap) for cap in CAPS}
    rows[CALIBRATED] = study.calibrated_accuracies
    for name, results in study.controls.items():
        rows[f"control: {name} electrodes alone"] = {person: float(flags.mean()) for person, flags in results.items()}
    return rows


def eyes_line(study: ImageryStudy) -> str:
    mean = np.mean(list(study.where_control_fails("frontal").values()))
    return (
        f"On the trials that the frontal control gets wrong, the model without calibration scores {100 * mean:.1f} %."
    )


def accuracy_table(study: ImageryStudy, rows: Mapping[str, Accuracies]) -> str:
    def figures(results: Accuracies) -> list[str]:
        every, last = 100 * np.array(list(results.values())), [100 * results[person] for person in study.last_third]
        return [
            f"{every.mean():.1f}",
            f"{every.std(ddof=1):.1f}",
            f"{every.min():.0f} to {every.max():.0f}",
            f"{100 * np.mean(every > 100 * GOOD):.0f}",
            f"{np.mean(last):.1f} ± {np.std(last, ddof=1) / np.sqrt(len(last)):.1f}",
        ]

    means = f"mean of {len(study.people)} people", f"the last {len(study.last_third)} alone, ± standard error"
    heading = ("accuracy, %", means[0], "standard deviation", "range", "people above 70 %, %", means[1])
    return table(heading, ((name, *figures(results)) for name, results in rows.items()))


def few_trials_table(study: ImageryStudy) -> str:
    before, *after = (np.array(list(study.after_trials(count).values())) for count in (0, *_FEW_TRIALS))
    rows = [
        ("mean accuracy, %", *(f"{100 * each.mean():.1f}" for each in (before, *after))),
        ("people who gain over 10 points", "", *((each - before > _NOTICEABLY).sum() for each in after)),
        ("people who lose over 10 points", "", *((before - each > _NOTICEABLY).sum() for each in after)),
    ]
    return table(("calibration trials", "0", *map(str, _FEW_TRIALS)), rows)


def gain_line(study: ImageryStudy) -> str:
    before = study.uncalibrated_accuracies(FULL_CAP)
    gains = {person: 100 * (after - before[person]) for person, after in study.calibrated_accuracies.items()}
    first = [person for person in gains if person not in study.last_third]
    groups = (np.array([gains[person] for person in people]) for people in (gains, first, study.last_third))
    every, chosen_on, last = (f"{g.mean():.1f} ± {g.std(ddof=1) / np.sqrt(len(g)):.1f}" for g in groups)
    return (
        f"Calibrating on two runs gains {every} points (mean ± standard error): {chosen_on} on the {len(first)} people "
        f"that its\nsettings were chosen on, and {last} on the last {len(study.last_third)}."
    )


def other_lab_table(people: Mapping[str, OtherLab]) -> str:
    def row(name: str, flags: Sequence[Flags]) -> list[str]:
        each = [f"{100 * one.mean():.1f} ({len(one)})" for one in flags]
        return [name, f"{100 * np.mean([one.mean() for one in flags]):.1f}", *each]

    rows = [row("all runs, no calibration", [one.uncalibrated for one in people.values()])]
    for runs, how, pairs in (
        ("a day's later runs", "that day's earlier runs", [one.same_day for one in people.values()]),
        ("later days", "the earlier days", [one.other_days for one in people.values()]),
    ):
        rows.append(row(f"{runs}, no calibration", [flags[:, 0] for flags in pairs]))
        rows.append(row(f"{runs}, calibrated on {how}", [flags[:, 1] for flags in pairs]))
    return table(("accuracy, % (trials)", "mean", *(f"`{person}`" for person in people)), rows)


def steering_table(study: ImageryStudy) -> str:
    rows = []
    for calibrated in (False, True):
        for level in SENSITIVITIES:
            groups = [study.steering(level, people, calibrated) for people in (list(study.people), study.last_third)]
            cells = [" / ".join(f"{100 * share:.1f}" for share in shares) + f" ({count})" for count, shares in groups]
            rows.append((f"{'calibrated' if calibrated else 'no calibration'}, `{level}`", *cells))
    return table(("still at rest / as cued / the other way, % (people)", "all", "the last third alone"), rows)


def stillness_line(people: int, still: Mapping[str, float]) -> str:
    shares = ", ".join(f"{100 * share:.0f} % at `{level}`" for level, share in still.items())
    return f"On {people} adults from another lab who only rest (Mumtaz 2016, 10-20 cap), it is still for\n{shares}."


def card(study: ImageryStudy, resting: tuple[int, Mapping[str, float]], others: Mapping[str, OtherLab]) -> str:
    elsewhere = 100 * np.mean([one.uncalibrated.mean() for one in others.values()])
    at_home = 100 * np.mean(list(study.uncalibrated_accuracies(FULL_CAP).values()))
    _, ten_twenty, eight = (", ".join(cap) for cap in CAPS.values())
    frontal, occipital = (", ".join(names) for names in CONTROL_ELECTRODES.values())
    return f"""# `imagery`

Decodes imagined movement of the left or the right hand, in a person whom it has never seen and with no calibration.
It is right in {at_home:.0f} % of trials in the lab that it comes from, and in {elsewhere:.0f} % in
[another lab](#in-another-lab). It works well for some people and not at all for others.
Research software, not a medical device.

```
rtdetect cursor                                  # feedback from the first trial, and it learns as you go
rtdetect monitor --model imagery --continuous    # free steering
rtdetect evaluate run.edf --model imagery
```

| | |
|---|---|
| input | 100 Hz or more, against any common reference |
| electrodes | those of {", ".join(ELECTRODES)} that are there |
| cues | a marker that reads `left`, `right`, `trial`, `cue`, `T1`, `T2`, `769` or `770`. Only its time is used |
| timing | one direction 4 s after a cue, or a velocity 20 times a second |
| [method](../docs/cursor.md#motor-imagery) | covariances at 9 to 32 Hz, aligned to the person, and a linear SVM |
| data | runs 4, 8 and 12 of {len(study.people)} people in PhysioNet's eegmmidb, with that set's labels |
| terms | the data is under ODC-By; credit Schalk et al. 2004, IEEE TBME 51(6), and PhysioNet |
| rebuild | `python -m rtdetect.pretrained.build_imagery`, with `RTDETECT_DATA` set. It also writes this card |

## Scores

Each person has 45 trials, and is scored by weights fitted to all the other people. The trials go through the streaming
detector, which starts cold in every two-minute run. Chance is 50 %. All settings were chosen on the first two thirds of
the people, so the last column is the one that no choice has flattered.

{accuracy_table(study, all_accuracies(study))}

The 10-20 cap gives it {ten_twenty}.
The eight electrodes are {eight}.

The cue in these recordings appears on the left or the right of a screen, so the eyes could give the answer away. The
controls are the same recipe, trained and scored on {frontal} and on {occipital}. Whatever the frontal
control scores above 50 % shows that a trace of the glance survives above 9 Hz at the forehead, where the model has no
electrodes. A decoder that lived on that trace would fail where the control fails.
{eyes_line(study)}

### Calibration

{gain_line(study)}

In this table, each run is decoded after learning from the first trials of the person's other two.

{few_trials_table(study)}

### In another lab

These {len(others)} people wore a 13-electrode OpenBCI cap on several days
(github.com/davegri/motor-imagery-bci, with that set's labels). No weight was learnt from them, but the calibration's
settings were chosen with their scores in view, so only the rows without calibration are a clean test. Each calibration
uses only runs that came before the one that is scored.

{other_lab_table(others)}

### Free steering

These are the people above 70 %, on the full cap. Rest counts from 2 s after its marker and effort from 1.5 to 4 s after
its cue. The rests last about 4 s.

{steering_table(study)}

{stillness_line(*resting)}

## Limits

- The people that it learnt from come from one lab, with one amplifier and wet electrodes, and had no feedback.
- On another day, a calibrated model mostly falls back on these weights. Calibrate again after the cap has been off.
- With 45 trials, one person's accuracy has a standard error of about 7 points. People are counted as above 70 % on the
  same runs that their steering is scored on, which flatters the steering a little.
- It aligns itself to the last two minutes of signal, so a direction that is held for a minute or more fades.
- It knows left and right. Up and down have to be calibrated.
"""
