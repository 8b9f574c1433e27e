"""From the features' own columns to the table that a model names.

A name is a feature's column, or one of the forms below, which take the gain out of it or even out its spread. A name
may end in `@asymmetry`, `@nearby` or `@above_mean`, which set a feature that the model also lists against the mirror
image's, give the neighbours' mean, or take off the mean of all pairs.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.engine.model import NewerModel
from rtdetect.kernels.blocks import tiny
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import log, total, where
from rtdetect.pipelines.seizure.layout import ADJACENT, NEAR_EYES, OPPOSITE, PAIRS
from rtdetect.pipelines.seizure.settings import LEVEL

_LESS, _LOG, _REFLECTION, _LOG_SHARE = range(4)
_COMPARISONS = ("asymmetry", "nearby", "above_mean")
_ASYMMETRY, _NEARBY = range(2)
_POWER = "burg.log_power"
_PLACE = "place.near_eyes"


class _Form(NamedTuple):
    """`_LESS` gives `column` less `times` the `other`."""

    column: str
    kind: int = _LESS
    other: str = _POWER
    times: float = 0.0


def _form(name: str) -> _Form:
    if name == LEVEL:
        return _Form(_POWER)
    if name in ("burg.centroid", "burg.bandwidth", "burg.peak_frequency", "burg.peak_share"):
        return _Form(name, _LOG)
    if name.startswith("burg.log_share_"):
        return _Form(name.replace("log_share", "log_power"), times=1.0)
    if name.startswith("burg.reflection_"):
        return _Form(name, _REFLECTION)
    if name == "burg.log_residual_share":
        return _Form("burg.residual_variance", _LOG_SHARE, "burg.mean_square")
    if name.startswith("bicoherence.log_magnitude_"):
        return _Form(name, times=1.5)
    if name == "hilbert.log_envelope":
        return _Form(name, times=0.5)
    if name in ("hilbert.log_quietest", "hilbert.log_loudest"):
        return _Form(name, other="hilbert.log_envelope", times=2.0)
    return _Form(name)


class FeatureTable:
    """`update(hops)` fills `values` (batch, names, LANES) from `columns`, which are views of the features' results.

    Pairs that are not `usable` (batch, LANES) take no part in comparisons.
    """

    def __init__(self, names: Sequence[str], columns: Mapping[str, Floats], ring: Ring, usable: Floats) -> None:
        self.values = ring.zeros(ring.batch, len(names), LANES)
        owners: dict[int, Floats] = {}

        def place(name: str) -> tuple[int, int, int]:
            """Which array holds the column, where in it the column begins, and the step from hop to hop."""
            if name not in columns:
                raise NewerModel(f"the feature {name!r}")
            view = columns[name]
            owner = owners.setdefault(id(view.base), np.asarray(view.base))
            start = (view.ctypes.data - owner.ctypes.data) // view.itemsize
            return list(owners).index(id(view.base)), start, view.strides[0] // view.itemsize

        own, times, compared = [], [], []
        for row, name in enumerate(names):
            feature, _, comparison = name.partition("@")
            if name == _PLACE:
                self.values[:, row, :PAIRS] = NEAR_EYES
            elif comparison in _COMPARISONS:
                compared.append((row, names.index(feature), _COMPARISONS.index(comparison)))
            else:
                form = _form(name)
                own.append((row, form.kind, *place(form.column), *place(form.other)))
                times.append(form.times)
        layout = ring.zeros(2, PAIRS, LANES)
        layout[:, :, :PAIRS] = OPPOSITE, ADJACENT
        self.update = partial(
            _update, tuple(owners.values()), np.array(own, dtype=np.int64), np.array(times), usable,
            np.array(compared, dtype=np.int64).reshape(-1, 3), layout, self.values,
        )  # fmt: skip


@kernel
def _update(
    owners: tuple[Floats, ...], forms: Ints, times: Floats, usable: Floats, compared: Ints, layout: Floats,
    table: Floats, hops: int,
) -> None:  # fmt: skip
    _gather(hops, owners, forms, times, table)
    _compare(hops, usable, compared, layout, table)


@inlined
def _gather(hops: int, owners: tuple[Floats, ...], forms: Ints, times: Floats, table: Floats) -> None:
    for i in range(len(forms)):
        kind, own, other = forms[i, 1], owners[forms[i, 2]], owners[forms[i, 5]]
        for h in range(hops):
            value = load(own, (forms[i, 3] + h * forms[i, 4],))
            second = load(other, (forms[i, 6] + h * forms[i, 7],))
            if kind == _LESS:
                value -= times[i] * second
            elif kind == _LOG:
                value = log(value + 0.01)
            elif kind == _REFLECTION:
                value = log((1.001 + value) / (1.001 - value))
            else:
                value = log(value / (second + tiny(table)) + 1e-6)
            store(table, (h, forms[i, 0], 0), value)


@inlined
def _compare(hops: int, usable: Floats, compared: Ints, layout: Floats, table: Floats) -> None:
    """The mean stands in for a missing mirror image, and a pair itself for missing neighbours."""
    for h in range(hops):
        present = load(usable, (h, 0))
        mirrors, neighbours = 0.0, 0.0
        for c in range(PAIRS):
            mirrors += load(layout, (0, c, 0)) * usable[h, c]
            neighbours += load(layout, (1, c, 0)) * usable[h, c]
        for i in range(len(compared)):
            row, feature, kind = compared[i, 0], compared[i, 1], compared[i, 2]
            own, others = load(table, (h, feature, 0)), 0.0
            mean = total(own * present) / max(total(present), 1.0)
            if kind <= _NEARBY:
                for c in range(PAIRS):
                    others += load(layout, (kind, c, 0)) * (table[h, feature, c] * usable[h, c])
            if kind == _ASYMMETRY:
                store(table, (h, row, 0), abs(own - where(mirrors, others, mean)))
            elif kind == _NEARBY:
                store(table, (h, row, 0), where(neighbours, others / (neighbours + tiny(usable)), own))
            else:
                store(table, (h, row, 0), own - mean)
