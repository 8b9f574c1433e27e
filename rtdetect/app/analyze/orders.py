"""`analyze order`: the AR order that each criterion chooses for each channel."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtdetect import analysis
from rtdetect.analysis.names import CRITERIA
from rtdetect.app.analyze.output import Table, literal
from rtdetect.app.analyze.pieces import Span
from rtdetect.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SAMPLES = 1 << 18
_LEAST_SAMPLES = 16
_MOST_NAMED = 8


class OrderSurvey:
    """One model has to fit the signal, so this takes one piece: the longest that has no gap, up to a limit."""

    def __init__(self, span: Span, method: str, *, max_order: int | None = None, demean: bool = False) -> None:
        length = span.longest_piece(_MOST_SAMPLES / span.rate)
        piece = None
        for candidate in span.pieces(length, _LEAST_SAMPLES):
            if piece is None or candidate.samples.size > piece.samples.size:
                piece = candidate
            if len(piece.samples) == length:
                break
        if piece is not None:
            span.narrow_to(piece)
        span.finish(_LEAST_SAMPLES, "choosing an order")
        assert piece is not None
        if len(piece.samples) < span.length:
            span.warn(f"one model is fitted to one unbroken piece, {span.heading()}; --start and --duration move it")
        if not demean:
            span.warn_of_offset(piece)
        try:
            self._selection = analysis.select_order(piece.samples, method, max_order, demean=demean)
        except InputError as error:
            raise InputError(f"{span.name}: {error}; lower --max-order") from None
        self.span = span
        self._labels = [span.labels[column] for column in piece.columns.tolist()]
        self._max_order = len(self._selection.variance)
        self._facts = {"method": method, "max_order": self._max_order, "mean_removed": demean}
        self._setting = (
            f"{method}, orders 1 to {self._max_order}, {len(piece.samples)} samples,"
            f" mean {'' if demean else 'not '}removed"
        )
        if capped := [name.upper() for name, best in self._selection.orders.items() if best.max() == self._max_order]:
            span.warn(f"{', '.join(capped)} chose the highest order tried, {self._max_order}; --max-order raises it")

    def record(self) -> dict[str, Any]:
        channels = [
            {
                "label": label,
                "orders": {name: best[i] for name, best in self._selection.orders.items()},
                "curves": {name: curve[:, i] for name, curve in self._selection.curves.items()},
            }
            for i, label in enumerate(self._labels)
        ]
        return self.span.record() | self._facts | {"channels": channels}

    def tables(self) -> list[Table]:
        rows = [
            [label, *(self._selection.orders[name][i] for name in CRITERIA)] for i, label in enumerate(self._labels)
        ]
        columns = ["channel", *(f">{name.upper()}" for name in CRITERIA)]
        return [Table(f"{self.span.heading()}\nAR order by criterion: {self._setting}", columns, rows)]

    def draw(self, figure: "Figure") -> None:
        figure.suptitle(f"{literal(self.span.heading())}\n{self._setting}")
        panels = figure.subplots(2, 3, sharex=True)
        orders, named = np.arange(1, self._max_order + 1), len(self._labels) <= _MOST_NAMED
        for axes, name in zip(panels.flat, CRITERIA, strict=True):
            curves, best = self._selection.curves[name], self._selection.orders[name]
            excess, relative = curves - curves.min(axis=0), name in ("fpe", "cat")
            if relative:  # these two have a unit, and so differ between channels by orders of magnitude
                excess = 100 * excess / np.abs(curves.min(axis=0))
            for label, curve, chosen in zip(self._labels, excess.T, best, strict=True):
                style = {"label": literal(label[:20])} if named else {"color": "#0072B2", "alpha": 0.35}
                (line,) = axes.plot(orders, curve, lw=1.1, **style)
                axes.plot(chosen, 0, "o", color=line.get_color() if named else "#D55E00", ms=6, clip_on=False, zorder=3)
            spread = f"{best.min()}" if best.min() == best.max() else f"{best.min()} to {best.max()}"
            unit = "%" if relative else "nats" if name == "mdl" else "nats a sample"
            axes.set(title=f"{name.upper()}: order {spread}", ylabel=f"Excess over the minimum ({unit})")
            axes.set_ylim(0, 1.5 * np.median(np.percentile(excess, 90, axis=0)) or 1.0)
            axes.grid(alpha=0.25)
        for axes in panels[1]:
            axes.set_xlabel("AR order")
        if named:
            panels[0, 0].legend(loc="upper right")
