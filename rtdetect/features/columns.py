"""Names for a feature's results, as `family.measure`.

A feature's settings list them with `names()`. The feature's `columns()` maps each to its values: a view of shape
(batch, width) that every `update` fills again. Saved models rely on these names, so they do not change.
"""

from collections.abc import Iterable, Sequence

from rtdetect.base.arrays import Floats
from rtdetect.features.bands import Band


def per_band(name: str, bands: Iterable[Band]) -> tuple[str, ...]:
    return tuple(f"{name}_{low:g}-{high:g}Hz" for low, high in bands)


def per_frequency(name: str, frequencies: Iterable[float]) -> tuple[str, ...]:
    return tuple(f"{name}_{frequency:g}Hz" for frequency in frequencies)


def named(names: Sequence[str], *results: Floats) -> dict[str, Floats]:
    """Pair `names` with the measures of `results`, each of shape (batch, measures, ...), in order."""
    return dict(zip(names, (measure for result in results for measure in result.swapaxes(0, 1)), strict=True))
