"""An attribute along the picked structure's branch, with its bounds drawn in."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qtpy.QtCore import Qt

from ..._recipes.criterion import Criterion
from ..._selecting.criteria import criterion_values
from ..model import ExplorerModel
from ..plumbing.tasks import BackgroundTask
from ..state.slider_range import SliderRange
from ..widgets.attribute_choice import AttributeComboBox, attribute_options
from ..widgets.histogram import KEPT_COLOUR
from ..work.pipeline import ComputedResult
from .plot import REMOVED_COLOUR, pg
from .plot_view import PlotView, height_title, heights_of

_MOST_DOTS = 600
_HINT = "The picked structure and all that contain it. Blue is kept; dashes are bounds."
_NOTHING_PICKED = "Click a structure in the image to see its branch."


class BranchCurve(NamedTuple):
    branch: np.ndarray
    criterion: Criterion
    slider_range: SliderRange
    x: np.ndarray
    y: np.ndarray  # as fractions of the slider's range


def criterion_on(outcome: ComputedResult, name: str) -> Criterion:
    """Return the first criterion on an attribute, or one with no bounds."""
    criteria = (criterion for criterion in outcome.criteria if criterion.attribute == name)
    return next(criteria, Criterion(attribute=name))


def _branch_curve(outcome: ComputedResult, branch: np.ndarray, criterion: Criterion) -> BranchCurve:
    values = criterion_values(outcome.components, criterion)[branch].astype(float)
    bounds = [bound for bound in (criterion.min, criterion.max) if bound is not None]
    slider_range = SliderRange.of(np.r_[values, bounds])
    return BranchCurve(
        branch,
        criterion,
        slider_range,
        heights_of(outcome.tree)[branch],
        slider_range.fraction(values),
    )


class BranchView(PlotView[BranchCurve]):
    def __init__(self, model: ExplorerModel) -> None:
        self._name: str | None = None  # until the user chooses, the first criterion's
        self.attribute = AttributeComboBox(self._on_attribute)
        self.attribute.setMinimumWidth(160)
        super().__init__(model, _NOTHING_PICKED, self.attribute)
        self._line = self.plot.add(pg.PlotCurveItem(pen=pg.mkPen(REMOVED_COLOUR)))
        self._dots = [
            self.plot.add(pg.ScatterPlotItem(size=6, pen=None, brush=colour))
            for colour in (REMOVED_COLOUR, KEPT_COLOUR)
        ]
        dashes = pg.mkPen(KEPT_COLOUR, style=Qt.PenStyle.DashLine)
        self.bounds = [self.plot.add(pg.InfiniteLine(angle=0, pen=dashes)) for _ in range(2)]
        self.marker = self.plot.add_marker()
        self.plot.box.on_click = self._on_click

    def _on_attribute(self, name: str) -> None:
        self._name = name
        self._refresh()

    def _on_selection(self) -> None:
        if self._plot_data is not None and self._plot_data.branch is self._model.selection.branch:
            super()._on_selection()
        else:
            self._refresh()

    def _work_for(self, outcome: ComputedResult) -> Callable[[BackgroundTask], BranchCurve] | None:
        settings, branch = self._model.settings, self._model.selection.branch
        first = next((criterion.attribute for criterion in outcome.recipe.criteria), "area")
        name = self._name if self._name and self._name in settings.attributes else first
        self.attribute.offer(attribute_options(settings, name))
        self.attribute.show_value(name)
        self.hint.setText(_HINT if branch.size else _NOTHING_PICKED)
        if not branch.size:
            return None
        return lambda _: _branch_curve(outcome, branch, criterion_on(outcome, name))

    def _draw(self, outcome: ComputedResult, curve: BranchCurve) -> None:
        sample = slice(None, None, curve.branch.size // _MOST_DOTS + 1)
        x, y = curve.x[sample], curve.y[sample]
        kept = outcome.kept[curve.branch[sample]]
        self._line.setData(x, y, connect="finite")
        for dots, chosen in zip(self._dots, (~kept, kept), strict=True):
            dots.setData(x[chosen], y[chosen])
        for line, bound in zip(
            self.bounds, (curve.criterion.min, curve.criterion.max), strict=True
        ):
            line.setVisible(bound is not None)
            line.setValue(float(curve.slider_range.fraction(bound or 0)))
        self.plot.label_axis("left", self._title_of(curve.criterion.attribute), curve.slider_range)
        self.plot.label_axis("bottom", height_title(outcome.tree))
        self.plot.setYRange(0, 1, padding=0.06)

    def _mark_selection(self, curve: BranchCurve) -> None:
        step = slice(self._model.selection.step, self._model.selection.step + 1)
        self.marker.setData(curve.x[step], curve.y[step])

    def _on_click(self, x: float, _y: float) -> None:
        if self._plot_data is not None:
            self._model.selection.walk(int(np.abs(self._plot_data.x - x).argmin()))
