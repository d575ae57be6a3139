"""The Max-tree explorer."""

from typing import TYPE_CHECKING

import napari
from napari.layers import Image, Labels, Surface
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QApplication, QFrame, QLayout, QScrollArea, QSizePolicy, QWidget

from .._recipes.recipe import Recipe
from .._tree import Tree, tree_of
from .model import ExplorerModel
from .plumbing.connections import unwrapped
from .plumbing.gl_guard import GlContextGuard
from .plumbing.status_guard import StatusLineGuard
from .state.recipe_context import RecipeContext
from .widgets.activity import ActivityLine
from .widgets.controls import CollapsibleSection, column_in
from .widgets.criteria_section import CriteriaSection
from .widgets.find_section import FindSection
from .widgets.finder_buttons import FinderButtons
from .widgets.image_section import ImageSection
from .widgets.inspect_section import InspectSection
from .widgets.panel import ClosablePanel
from .widgets.result_section import ResultSection
from .widgets.steps_section import StepsSection
from .widgets.undo_toolbar import UndoToolbar

if TYPE_CHECKING:
    from .views.dock import ViewsDock

_SCROLL_DELAY_MILLISECONDS = 50


class ExplorerWidget(ClosablePanel):
    """The panel. Assigning to `source` or `recipe` acts as the matching controls would."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._model = model = ExplorerModel(unwrapped(napari_viewer))
        self._gl_guard = GlContextGuard(model.viewer.layers)
        self._status_guard = StatusLineGuard(model.viewer)
        self._views: ViewsDock | None = None
        self._finder_buttons = FinderButtons(model.settings)
        self._undo_toolbar = UndoToolbar(model, self)
        self._activity = ActivityLine()
        self._image = ImageSection(model)
        self._find = FindSection(model)
        self._details = CollapsibleSection("The criteria behind it", QWidget())
        self._steps = StepsSection(model)
        self._criteria = CriteriaSection(model)
        self._result = ResultSection(model, self._open_views)
        self._inspect = InspectSection(model)

        content = QWidget()
        parts = self._image, self._find, self._details, self._criteria, self._steps
        sections = column_in(content, *parts, self._result, self._inspect, margin=8)
        sections.setSpacing(10)
        sections.addStretch()
        sections.setSizeConstraint(QLayout.SizeConstraint.SetMinimumSize)  # or new rows squeeze it
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(content)
        top = QWidget()
        column_in(top, self._finder_buttons, self._undo_toolbar).setContentsMargins(8, 4, 8, 4)
        column_in(self, top, scroller, self._activity).setSpacing(0)
        self.setMinimumWidth(380)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        # On a small screen, Inspect lies below the edge. Its rows are laid out a moment later.
        self._scroller = scroller
        self._scroll_timer = QTimer(self)
        self._scroll_timer.setSingleShot(True)
        self._scroll_timer.timeout.connect(self._scroll_to_inspect)
        model.selection.first_readings_arrived.connect(self._scroll_soon)
        model.selection.first_reasons_arrived.connect(self._scroll_soon)
        self._details.toggled.connect(self._show_sections)
        model.settings.changed.connect(self._show_sections)
        self._show_sections()
        model.start()

    @property
    def source(self) -> Image | Surface | None:
        """The Image or Surface layer that is being filtered."""
        return self._model.settings.layer

    @source.setter
    def source(self, layer: Image | Surface | None) -> None:
        self._model.choose_source(unwrapped(layer))

    @property
    def recipe(self) -> Recipe:
        """All that the controls say, with the layer's unit and its names of axes and channels."""
        settings = self._model.settings
        return RecipeContext.of(settings).as_shown(settings.recipe)

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        if not isinstance(recipe, Recipe):
            raise TypeError(f"recipe must be a napari_maxtree.Recipe, not {type(recipe).__name__}.")
        problem = self._model.use_recipe(recipe, may_change_source=False)
        if problem:
            self._model.tell(problem)

    @property
    def busy(self) -> bool:
        """Whether work is pending. Qt's event loop must run for it to finish."""
        return self._model.busy

    @property
    def tree(self) -> Tree | None:
        """The tree of the source, or of its frame in view, once it is built."""
        outcome = self._model.runner.outcome
        return None if outcome is None else tree_of(outcome.components)

    @property
    def result(self) -> Image | Labels | Surface | None:
        """The output layer, or None."""
        return self._model.result.layer

    def sizeHint(self) -> QSize:
        return QSize(400, 640)

    def showEvent(self, _event: QEvent) -> None:
        self._model.selection.enabled = True
        self._gl_guard.find_canvas(self)

    def _show_sections(self, *_: object) -> None:
        """With a finder, the criteria and the steps show only while the details are unfolded."""
        finding = self._model.settings.recipe.finds is not None
        detailed = not finding or self._details.isExpanded()
        self._details.setVisible(finding)
        self._criteria.setVisible(detailed)
        self._steps.setVisible(detailed)
        self._result.show_choices(detailed)

    def _scroll_soon(self) -> None:
        self._scroll_timer.start(_SCROLL_DELAY_MILLISECONDS)

    def _scroll_to_inspect(self) -> None:
        if QApplication.mouseButtons() == Qt.MouseButton.NoButton:  # never from under a drag
            self._scroller.ensureWidgetVisible(self._inspect, 0, 0)

    def _open_views(self) -> None:
        from .views.dock import ViewsDock  # pyqtgraph is slow to import

        if self._views is None or self._views.closed:
            self._views = ViewsDock(self._model)
        self._views.open()

    def _on_hidden(self) -> None:
        self._model.selection.enabled = False
        self._model.runner.cancel()

    def _on_closed(self) -> None:
        if self._views is not None:
            self._views.dismiss()
        self._model.close()
        self._gl_guard.release()
        self._status_guard.release()
        self._activity.release()
