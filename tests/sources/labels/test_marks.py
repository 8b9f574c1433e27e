"""What the texts of marks are taken to mean, and how onsets are paired with ends."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import InputError
from tests.sources.labels.labelled import BOTH, edges, labels_of

EDGES = [
    ("SEIZURE BEGINS", "SEIZURE ENDS"),
    ("szStart", "szStop"),
    ("seizure_onset", "seizure_offset"),
    ("SEIZURESTART", "SEIZUREEND"),
    ("Start of seizure #2", "End of seizure #2"),
    ("Ictal onset over right frontal region", "Seizure over"),
    ("Comment/Sz on", "Comment/Sz off"),
    ("EEG seizure onset (T3)", "Seizure terminated, post-ictal"),
    ("Seizure", "Seizure end"),
    ("Focal onset seizure", "Sz2 ended"),
]
WHOLE = [
    "Sz",
    "nonconvulsive seizure",
    "Non-motor seizure",
    "sz_gen_m_tonicClonic",
    "GNSZ",
    "Focal onset aware seizure",
]
NONE = ["eyes open", "postictal", "Inter-ictal spikes", "seizure-free", "No sz", "focal slowing", "size", "sleep onset"]
NONE += ["rtdetect: ictal", '{"type": "state", "time": 3, "state": "ictal"}', "pre-seizure", "Start EEG", "pretzel"]
MENTIONS = ["Seizure precautions started", "Hx of seizures", "r/o seizure", "Seizure button test", "sz alarm off"]
MENTIONS += [
    "Mother reports a seizure last night",
    "@SeizureDetected(P14)",
    "psychogenic seizure",
    "siezure",
    "seizure?",
]


@pytest.mark.parametrize("duration", [0, 1 / 256, 1, 3])
@pytest.mark.parametrize(("onset", "end"), EDGES[:-2])
def test_onsets_and_ends_of_any_duration(onset, end, duration):
    labels = labels_of(edges(onset, end, duration))
    assert (labels.seizures, labels.warnings) == (BOTH, ())
    assert labels.texts == {"onset": {onset: 2}, "end": {end: 2}}


@pytest.mark.parametrize("text", WHOLE)
def test_a_seizure_with_a_duration(text):
    labels = labels_of([(10, 10, text), (50, 15, text), *((30, 5, other) for other in NONE)])
    assert (labels.seizures, labels.judged, labels.warnings) == (BOTH, ((0, 100),), ())


@pytest.mark.parametrize("text", [*MENTIONS, "Seizure, says the nurse"])
@pytest.mark.parametrize("when", [2, 15, 90])
def test_a_mention_is_named_and_moves_nothing(text, when):
    labels = labels_of([*edges("Sz onset", "Sz end"), (when, 0, text)])
    assert labels.seizures == BOTH and len(labels.warnings) == 1 and f'--label-map "{text}=' in labels.warnings[0]
    assert not labels_of([*edges("Sz onset", "Sz end"), (when, 0, text)], label_map={text: "ignore"}).warnings


def test_unknown_wording_is_used_where_nothing_surer_is_there():
    labels = labels_of([(10, 10, "Seizure with head turning"), (50, 0, "Sz onset, staring"), (65, 0, "Sz end")])
    assert labels.seizures == BOTH and ["not clearly worded" in warning for warning in labels.warnings] == [True, True]
    marks = [(10, 10, "Seizure, no clinical signs"), (50, 0, "Sz no. 2 onset"), (65, 0, "Sz end, meds given")]
    assert labels_of(marks).seizures == BOTH
    assert labels_of([(10, 10, "Seizure, button pressed"), (50, 15, "Seizure, not real")]).seizures == BOTH[:1]


@pytest.mark.parametrize(
    ("marks", "seizures", "judged", "warning"),
    [
        ([(70, 0, "seizure")], (), ((0, 70),), "'seizure' at 70 s has no end"),
        ([(70, 0.004, "Ictal onset"), (80, 0, "back to baseline")], (), ((0, 70),), '"back to baseline=end"'),
        ([(5, 0, "Clinical onset"), (20, 0, "Seizure offset")], (), ((20, 100),), '"Clinical onset=onset"'),
        ([(10, 0, "Sz 1 start"), (50, 0, "Sz 2 start"), (65, 0, "Sz 2 end")], BOTH[1:], ((0, 10), (50, 65)), "no end"),
        ([(10, 10, "seizure"), (65, 0, "seizure end")], BOTH[:1], ((10, 20), (65, 100)), "has no onset"),
        ([(10, 0, "EEG sz onset"), (12, 0, "Clinical sz onset"), (20, 0, "Sz end")], BOTH[:1], None, "same seizure"),
        ([(10, 55, "seizure"), (20, 0, "Sz end")], ((10, 65),), ((10, 100),), "has no onset"),
        ([(10, 10, "Seizure onset")], BOTH[:1], None, "its own duration"),
        ([(10, 0.5, "seizure")], ((10, 10.5),), None, "seizure of 0.5 s"),
        ([(10, 0, "sz start"), (10.25, 0, "sz end")], ((10, 10.25),), None, "seizure of 0.25 s"),
        ([(90, 500, "seizure")], ((90, 100),), None, "past the recording's end"),
        ([(1e9, 5, "seizure")], (), None, "outside the recording"),
        ([(10, 10, "Possible seizure")], (), ((0, 10), (20, 100)), "passed over"),
    ],
)
def test_doubt_is_a_warning_and_doubtful_time_is_not_judged(marks, seizures, judged, warning):
    labels = labels_of(marks)
    assert (labels.seizures, labels.judged) == (seizures, judged or ((0, 100),))
    assert any(warning in text for text in labels.warnings), labels.warnings


@pytest.mark.parametrize(
    ("onset", "end", "label_map"),
    [
        ("Inicio de crisis", "Fin de crisis", "inicio de  crisis=onset, FIN DE CRISIS=end"),
        ("roham kezdete", "roham vége", {"roham kezdete": "onset", "*vége": "END"}),
        ("Comment/発作開始", "Comment/発作終了", "発作開始=onset,発作終了=end"),
        ("Aanval, begin [1]", "Aanval, einde?", "Aanval, begin [1]=onset,Aanval, einde?=end"),
    ],
)
def test_any_language_is_named_and_can_be_mapped(onset, end, label_map):
    unmapped, mapped = labels_of(edges(onset, end)), labels_of(edges(onset, end), label_map=label_map)
    assert not unmapped.seizures and all(part in " ".join(unmapped.warnings) for part in (onset, end, "--label-map"))
    assert (mapped.seizures, mapped.warnings) == (BOTH, ())


@pytest.mark.parametrize("label_map", ["", "Anfall", "Anfall=fit", "a=onset,b", {"a": 1}, ["a=onset"]])
def test_a_bad_map_is_refused(label_map):
    with pytest.raises(InputError, match="write it as"):
        labels_of(label_map=label_map)


CASES = st.sampled_from([str, str.upper, str.lower, str.title, lambda text: text.replace(" ", "_")])
DURATIONS = st.sampled_from([0, 1 / 256, 0.5, 1, 2, 5])
UNCLEAR = [("Anfall Beginn", "Anfall Ende"), ("EEG onset", "Sz end"), ("Sz onset, stares", "Sz end per nurse")]


@st.composite
def marked_seizures(draw):
    """Up to three seizures, each marked in a way of its own, among other notes; a mark may be missing."""
    times = sorted(draw(st.sets(st.integers(1, 12), max_size=6)))
    spans = tuple((7.5 * onset, 7.5 * end) for onset, end in zip(times[::2], times[1::2], strict=False))
    marks = []
    for onset, end in spans:
        way = draw(st.sampled_from([*EDGES, *WHOLE, *UNCLEAR]))
        own = [(onset, end - onset, way)]
        if not isinstance(way, str):
            own = [(onset, draw(DURATIONS), way[0]), (end, draw(DURATIONS), way[1])]
        marks += own
    # Without its end, a plain `Seizure` that lasts 5 s would be a true label of another seizure.
    needed = [end for _, end in EDGES[-2:]]
    if (pairs := [mark for mark in marks if mark[2] not in {*WHOLE, *needed}]) and draw(st.integers(0, 4)) == 4:
        marks.remove(draw(st.sampled_from(pairs)))
    marks = [(onset, duration, draw(CASES)(text)) for onset, duration, text in marks]
    others = draw(st.lists(st.tuples(st.floats(0, 99), DURATIONS, st.sampled_from(NONE + MENTIONS)), max_size=3))
    return spans, draw(st.permutations(marks + others))


@settings(max_examples=400)
@given(marked_seizures())
def test_any_marking_gives_the_true_seizures_or_a_warning(marked):
    spans, marks = marked
    labels = labels_of(marks)
    assert labels.seizures == spans or labels.warnings


@pytest.mark.parametrize(
    "note",
    [
        *("Lorazepam 2 mg given", "midazolam", "Keppra 1g load", "LEV 500mg", "Диазепам 10 мг"),
        *("Nurse in room", "pt eating lunch", "Suctioning", "T3 electrode fixed", "Sensitivity 7 µV/mm"),
    ],
)
def test_a_note_on_care_is_never_offered_as_a_seizure(note):
    labels = labels_of([(10, 0, note), (40, 30, note)])
    assert (labels.seizures, labels.warnings) == ((), ())
    assert note not in labels_of([(5, 0, "Sz onset"), (10, 0, note)]).warnings[0]


@pytest.mark.parametrize("note", ["Krampf", "nurse sees jerking", "Event A"])
def test_a_note_that_may_be_a_seizures_still_is(note):
    assert f'"{note}=seizure"' in labels_of([(5, 0, "Lorazepam 2 mg given"), (10, 30, note)]).warnings[0]
