import pytest

from rtdetect import InputError
from rtdetect.base.units import amplitude_problem, microvolts_per_unit

MISREAD = ["µV".encode().decode("latin-1"), "μV".encode().decode("latin-1"), "μV".encode("shift_jis").decode("latin-1")]


@pytest.mark.parametrize(
    ("scale", "spellings"),
    [
        (1, ["uV", "µV", "μV", "µV".upper(), " UV ", "microvolts", "micro-Volt", "-6", "", "n/a", *MISREAD]),
        (1e3, ["mV", "millivolts", "-3"]),
        (1e6, ["V", "volts", "0"]),
        (1e-3, ["nV", "-9"]),
    ],
)
def test_spellings(scale, spellings):
    assert [microvolts_per_unit(unit) for unit in spellings] == pytest.approx([scale] * len(spellings))


@pytest.mark.parametrize("unit", ["bpm", "DegC", "uV^2", "kV", "Boolean"])
def test_what_is_no_voltage(unit):
    with pytest.raises(InputError, match="--unit"):
        microvolts_per_unit(unit)


def test_an_implausible_amplitude_names_the_unit_that_fits():
    assert amplitude_problem(30, 1) is None and amplitude_problem(0, 1) is None
    assert "--unit V would" in amplitude_problem(30e-6, 1)
    assert "--unit mV would" in amplitude_problem(30e-3, 1)
    assert "--unit uV would" in amplitude_problem(30e6, 1e6)
