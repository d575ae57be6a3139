"""The pattern spectrum in one or two attributes. A dragged box becomes their criteria."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from qtpy.QtCore import QRectF
from qtpy.QtWidgets import QGraphicsRectItem

from ..._attributes.components import TreeComponents
from ..._outputs.spectrum import node_signal, spectrum_of
from ..._recipes.criterion import Criterion
from ..._selecting.criteria import criterion_key, criterion_values
from ..model import ExplorerModel
from ..plumbing.tasks import BackgroundTask
from ..state.slider_range import SliderRange, attribute_range
from ..widgets.attribute_choice import AttributeComboBox, attribute_options
from ..widgets.controls import plain_label
from ..widgets.histogram import KEPT_COLOUR
from ..work.pipeline import ComputedResult
from .branch import criterion_on
from .plot import REMOVED_COLOUR, pg
from .plot_view import PlotView

_BINS = 48
_BOX_ALPHA = "28"  # hexadecimal, after the colour
_FAINTEST_PERCENTILE = 5  # of the bins that have signal: the low end of the colormap


class SpectrumData(NamedTuple):
    """The signal in each bin. The lists have an entry for each attribute, one or two."""

    names: list[str]
    slider_ranges: list[SliderRange]
    values: list[np.ndarray]
    sums: np.ndarray
    strongest: np.ndarray  # per bin, the node with the most signal, or 0


def _spectrum(components: TreeComponents, criteria: list[Criterion]) -> SpectrumData:
    slider_ranges = [attribute_range(components, criterion) for criterion in criteria]
    values = [criterion_values(components, criterion) for criterion in criteria]
    places = [
        slider_range.fraction(each)
        for slider_range, each in zip(slider_ranges, values, strict=True)
    ]
    sums, _ = spectrum_of(components, places, [np.linspace(0, 1, _BINS + 1)] * len(places))
    bins = [(np.nan_to_num(place) * _BINS).astype(int) for place in places]
    bins = np.ravel_multi_index(bins, sums.shape, "clip")
    signal = node_signal(components)
    most_signal = np.zeros(sums.size)
    np.maximum.at(most_signal, bins, signal)
    winners = np.flatnonzero(signal == most_signal[bins])
    strongest = np.zeros(sums.size, int)
    strongest[bins[winners]] = winners
    sums[np.isinf(sums)] = sums.max(initial=1, where=np.isfinite(sums))
    names = [criterion.attribute for criterion in criteria]
    return SpectrumData(names, slider_ranges, values, sums, strongest.reshape(sums.shape))


class SpectrumView(PlotView[SpectrumData]):
    def __init__(self, model: ExplorerModel) -> None:
        self._names: list[str | None] = ["area", "elongation"]
        self.across = AttributeComboBox(partial(self._on_name, 0))
        self.up = AttributeComboBox(partial(self._on_name, 1))
        for choice in (self.across, self.up):
            choice.setMinimumWidth(130)
        hint = "Where the signal is. Drag a box to keep what is in it; click to pick."
        super().__init__(model, hint, self.across, plain_label("by"), self.up)
        self._image = self.plot.add(pg.ImageItem(colorMap=pg.colormap.get("viridis")))
        centres = (np.arange(_BINS) + 0.5) / _BINS
        bars = pg.BarGraphItem(
            x=centres, height=0, width=0.9 / _BINS, brush=REMOVED_COLOUR, pen=None
        )
        self._bars = self.plot.add(bars)
        self._bounds_box = QGraphicsRectItem()
        self._bounds_box.setPen(pg.mkPen(KEPT_COLOUR, width=2))
        self._bounds_box.setBrush(pg.mkBrush(KEPT_COLOUR + _BOX_ALPHA))
        self.plot.add(self._bounds_box)
        self.marker = self.plot.add_marker()
        self.plot.setRange(QRectF(0, 0, 1, 1), padding=0.03)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.box.on_click = self._on_click
        self.plot.box.on_drag = self._on_drag

    def _on_name(self, axis: int, name: str | None) -> None:
        self._names[axis] = name
        self._refresh()

    def _work_for(self, outcome: ComputedResult) -> Callable[[BackgroundTask], SpectrumData] | None:
        if self._lacks_levels(outcome):
            return None
        settings, components = self._model.settings, outcome.components
        first = self._names[0] if self._names[0] in settings.attributes else "area"
        second = self._names[1] if self._names[1] in set(settings.attributes) - {first} else None
        self.across.offer(attribute_options(settings))
        self.up.offer([(None, "nothing else", "One attribute only."), *attribute_options(settings)])
        self.across.show_value(first)
        self.up.show_value(second)
        criteria = [criterion_on(outcome, name) for name in (first, second) if name]
        key = ("spectrum", *(criterion_key(components, criterion) for criterion in criteria))
        return lambda _: components.memo.get(key, lambda: _spectrum(components, criteria))

    def _draw(self, outcome: ComputedResult, spectrum: SpectrumData) -> None:
        names, slider_ranges, sums = spectrum.names, spectrum.slider_ranges, spectrum.sums
        self._image.setVisible(sums.ndim == 2)
        self._bars.setVisible(sums.ndim == 1)
        self.plot.label_axis("bottom", self._title_of(names[0]), slider_ranges[0])
        shares = sums / (sums.max() or 1)
        if sums.ndim == 1:
            self._bars.setOpts(height=shares)
            self.plot.label_axis(
                "left", "Grey volume", SliderRange(0, sums.max() or 1, False, False)
            )
        else:
            shades = np.log10(shares, out=np.full(sums.shape, np.nan), where=shares > 0)
            faintest = np.nanpercentile(np.r_[shades.flat, 0], _FAINTEST_PERCENTILE)
            self._image.setImage(
                shades,
                levels=(min(faintest, -1), 0),  # a decade at least
                rect=QRectF(0, 0, 1, 1),
                axisOrder="col-major",
            )
            self.plot.label_axis("left", self._title_of(names[1]), slider_ranges[1])
        self._draw_bounds(outcome, spectrum)

    def _draw_bounds(self, outcome: ComputedResult, spectrum: SpectrumData) -> None:
        ends = [[0.0, 1.0], [0.0, 1.0]]
        for span, name, slider_range in zip(
            ends, spectrum.names, spectrum.slider_ranges, strict=False
        ):
            criterion = criterion_on(outcome, name)
            for end, bound in enumerate((criterion.min, criterion.max)):
                if bound is not None and not criterion.invert:
                    span[end] = float(slider_range.fraction(bound))
        (left, right), (bottom, top) = ends
        self._bounds_box.setRect(left, bottom, right - left, top - bottom)

    def _mark_selection(self, spectrum: SpectrumData) -> None:
        selection = self._model.selection
        node = selection.branch[selection.step : selection.step + 1]
        pairs = zip(spectrum.slider_ranges, spectrum.values, strict=True)
        places = [slider_range.fraction(values[node]) for slider_range, values in pairs]
        x = places[0]
        y = places[1] if len(places) == 2 else np.zeros(node.size)
        self.marker.setData(x, y)

    def _on_click(self, x: float, y: float) -> None:
        """Pick the strongest node of the nearest bin that has one."""
        if self._plot_data is None:
            return
        strongest = self._plot_data.strongest
        bins = np.argwhere(strongest)
        if bins.size:
            centres = (bins + 0.5) / _BINS
            distances = np.abs(centres - (x, y)[: strongest.ndim]).sum(axis=1)
            nearest = tuple(bins[distances.argmin()])
            self._model.selection.reveal(int(strongest[nearest]))

    def _on_drag(self, box: QRectF, finished: bool) -> None:
        spectrum = self._plot_data
        if spectrum is None:
            return
        is_2d = len(spectrum.names) == 2
        self._bounds_box.setRect(box if is_2d else QRectF(box.x(), 0, box.width(), 1))
        if not finished:
            return
        spans = (box.left(), box.right()), (box.top(), box.bottom())
        bounds = {}
        for name, slider_range, (low, high) in zip(
            spectrum.names, spectrum.slider_ranges, spans, strict=False
        ):
            # A side of the box that is beyond the plot sets no bound.
            minimum = slider_range.value(min(low, 1)) if low > 0 else None
            maximum = slider_range.value(max(high, 0)) if high < 1 else None
            bounds[name] = minimum, maximum
        self._model.criteria.set_ranges(bounds)
