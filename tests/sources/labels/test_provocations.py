import pytest

from rtdetect import Annotation
from rtdetect.sources.labels.provocations import provocations, under_way

HV, PHOTIC = "hyperventilation", "photic stimulation"


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(20, 0, "HV start"), (80, 0, "HV end")], [(20, 80, HV)]),
        ([(20, 1, "HVStart"), (50, 1, "HV 00:30"), (420, 1, "Post HV 00:00"), (450, 1, "POST HV 30")], [(20, 420, HV)]),
        ([(20, 180, "Hyperventilation")], [(20, 200, HV)]),
        ([(20, 0, "HV"), (5000, 0, "HV stopped")], [(20, 320, HV)]),
        ([(20, 0, "HV on"), (900, 0, "HV on"), (1000, 0, "HV off")], [(20, 320, HV), (900, 1000, HV)]),
        ([(10, 0, "PHOTO 3Hz"), (35, 0, "Photic 10 Hz")], [(10, 55, PHOTIC)]),
        (
            [(10, 0, "IPS begins"), (30, 0, "HV"), (40, 0, "Photic off"), (90, 0, "HV done")],
            [(10, 40, PHOTIC), (30, 90, HV)],
        ),
        ([(5, 0, "HV not done"), (6, 0, "no photic"), (7, 0, "pre-HV"), (8, 0, "photo taken"), (9, 0, "lips")], []),
    ],
)
def test_marks_as_technicians_write_them(marks, expected):
    assert provocations(Annotation(*mark) for mark in marks) == expected


def test_an_alarm_is_told_of_what_overlaps_it():
    found = provocations([Annotation(10, 50, "photic"), Annotation(40, 60, "HV")])
    told = [under_way(found, *span) for span in ((0, 5), (5, 15), (45, 50), (90, 200), (101, 200))]
    assert told == ["", PHOTIC, f"{PHOTIC} and {HV}", HV, ""]
