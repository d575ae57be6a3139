"""The tree, simplified to its most prominent branches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._attributes import attribute_values
from ..._attributes.components import TreeComponents
from ..model import ExplorerModel
from ..plumbing.tasks import BackgroundTask
from ..widgets.controls import ChoiceComboBox
from ..widgets.histogram import KEPT_COLOUR
from ..work.pipeline import ComputedResult
from .plot import REMOVED_COLOUR, pg
from .plot_view import PlotView, height_title, heights_of

_MOST_NODES_PER_BRANCH = 150
_BRANCH_COUNTS = (10, 40, 150, 400)
_DEFAULT_BRANCH_COUNT = 40


class DendrogramLayout(NamedTuple):
    nodes: np.ndarray  # one per line
    lines: np.ndarray  # (x, y) of each line's two ends; the second is at its node
    column: np.ndarray  # by peak rank; NaN for a branch that is not drawn
    rank: np.ndarray  # by node: the peak rank, which numbers its branch
    height: np.ndarray  # by node


def _left_to_right(rank: int, sides: dict[int, list[int]]) -> list[int]:
    """Side branches alternate, and later ones go outside, so that no lines cross."""
    order = [rank]
    for count, side in enumerate(sides[rank]):
        beside = _left_to_right(side, sides)
        order = beside + order if count % 2 else order + beside
    return order


def _lay_out(components: TreeComponents, count: int) -> DendrogramLayout:
    rank = attribute_values(components, "peak_rank")
    height = heights_of(components.tree)
    parent = components.tree.parent.view(np.int32)
    shown = np.flatnonzero((rank <= count) | (rank == rank[0]))
    shown = shown[np.argsort(rank[shown], kind="stable")]
    ranks, starts = np.unique(rank[shown], return_index=True)
    branches = dict(zip(ranks.tolist(), np.split(shown, starts[1:]), strict=True))
    sides: dict[int, list[int]] = {number: [] for number in branches}
    # Along a branch, node numbers rise towards its tip.
    for number, nodes in sorted(branches.items(), key=lambda item: -parent[item[1][0]]):
        base = nodes[0]
        trunk = int(rank[parent[base]])
        if base != 0 and trunk in sides:
            sides[trunk].append(number)
    order = _left_to_right(int(rank[0]), sides)
    column = np.full(ranks.max() + 2, np.nan)
    column[order] = np.arange(len(order))

    line_nodes, lines = [], []
    for x, number in enumerate(order):
        nodes = branches[number]
        nodes = nodes[np.unique(np.linspace(0, nodes.size - 1, _MOST_NODES_PER_BRANCH).astype(int))]
        fork = parent[nodes[0]]
        # Across from the fork, and then up the branch.
        xs = np.r_[column[rank[fork]], np.full(nodes.size + 1, x)]
        ys = np.r_[height[fork], height[fork], height[nodes]]
        path = np.stack([xs, ys], 1)
        line_nodes.append(np.r_[nodes[0], nodes])
        lines.append(np.stack([path[:-1], path[1:]], 1))
    return DendrogramLayout(np.concatenate(line_nodes), np.concatenate(lines), column, rank, height)


class DendrogramView(PlotView[DendrogramLayout]):
    def __init__(self, model: ExplorerModel) -> None:
        self._count = _DEFAULT_BRANCH_COUNT
        help_text = "The branches of the most prominent peaks."
        self.count = ChoiceComboBox(
            self._on_count, [(n, f"{n} branches", help_text) for n in _BRANCH_COUNTS]
        )
        self.count.show_value(self._count)
        self.count.setMinimumWidth(130)
        super().__init__(model, "Blue is kept and grey is removed. Click a branch.", self.count)
        self._removed = self.plot.add(pg.PlotCurveItem(pen=pg.mkPen(REMOVED_COLOUR, width=1)))
        self._kept = self.plot.add(pg.PlotCurveItem(pen=pg.mkPen(KEPT_COLOUR, width=2)))
        self.marker = self.plot.add_marker()
        self.plot.hideAxis("bottom")
        self.plot.box.on_click = self._on_click

    def _on_count(self, count: int) -> None:
        self._count = count
        self._refresh()

    def _work_for(
        self, outcome: ComputedResult
    ) -> Callable[[BackgroundTask], DendrogramLayout] | None:
        if self._lacks_levels(outcome):
            return None
        components, count = outcome.components, self._count
        return lambda _: components.memo.get(("layout", count), lambda: _lay_out(components, count))

    def _draw(self, outcome: ComputedResult, layout: DendrogramLayout) -> None:
        kept = outcome.kept[layout.nodes]
        for curve, chosen in ((self._kept, kept), (self._removed, ~kept)):
            curve.setData(*layout.lines[chosen].reshape(-1, 2).T, connect="pairs")
        self.plot.label_axis("left", height_title(outcome.tree))

    def _mark_selection(self, layout: DendrogramLayout) -> None:
        """A node off the drawn branches is marked where its own branch joins them."""
        selection = self._model.selection
        nodes = selection.branch[selection.step :]
        xs = layout.column.take(layout.rank[nodes], mode="clip")
        first = np.flatnonzero(~np.isnan(xs))[:1]
        self.marker.setData(xs[first], layout.height[nodes[first]])

    def _on_click(self, x: float, y: float) -> None:
        layout = self._plot_data
        if layout is None:
            return
        # Each line is level or upright, so clipping gives its nearest point.
        nearest = np.clip((x, y), layout.lines.min(axis=1), layout.lines.max(axis=1))
        screen_offsets = (nearest - (x, y)) / self.plot.box.viewPixelSize()
        distances = np.hypot(*screen_offsets.T)
        self._model.selection.reveal(int(layout.nodes[distances.argmin()]))
