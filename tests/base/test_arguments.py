import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import ArrayLike

from rtdetect.base.arguments import check_type, checked_arguments
from rtdetect.base.errors import InputError

CASES = [
    (float, [1, 2.5, np.float32(1), np.int8(1), np.array(2.0), np.inf], [None, "1", np.nan, True, 1j, np.ones(1)]),
    (int, [1, np.int64(1), np.array(3)], [1.5, "1", None, False]),
    (bool, [True, 0, np.True_, None], ["no", 2, [], np.ones(2)]),
    (str | os.PathLike[str], ["a", Path("a")], [None, 3, b"a", "a\0", Path("a\0")]),
    (Sequence[str], [["a"], (), np.array(["a"]), {"a": 1}.keys()], ["ab", [1], None, np.array("a"), iter("a")]),
    (Iterable[Path], [["a"], iter(["a"])], ["a", [None], 3]),
    (Mapping[str, tuple[float, float]], [{"a": [1, 2]}], [{"a": (1,)}, {"a": "12"}, [(1, 2)]]),
    (Callable[[str], None] | None, [print, None], ["print"]),
    (range, [range(2)], [[0, 1]]),
    (ArrayLike, [None, "left to the function"], []),
    ("NotImportedYet", [None], []),
]


@pytest.mark.parametrize(("annotation", "taken", "refused"), CASES)
def test_what_a_type_takes_and_refuses(annotation, taken, refused):
    for value in taken:
        check_type("x", value, annotation)
    for value in refused:
        with pytest.raises(InputError, match=r"^x must be .*, not "):
            check_type("x", value, annotation)


def test_a_checked_function_names_the_argument_and_keeps_its_signature():
    @checked_arguments
    def scaled(size: float, *, times: int | None = None) -> float:
        return size * (times or 1)

    assert scaled(2, times=3) == 6 and list(inspect.signature(scaled).parameters) == ["size", "times"]
    with pytest.raises(InputError, match="size must be a number, not the text '2'"):
        scaled("2")
    with pytest.raises(InputError, match=r"times must be a whole number or None, not 1\.5"):
        scaled(2, times=1.5)
