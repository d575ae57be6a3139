"""The recipe's earlier states, for undo and redo."""

from .recipe_state import RecipeSnapshot, RecipeState

_MOST_STEPS = 200


class UndoHistory:
    """Keeps the recipe's earlier states. `ExplorerSettings` tells it of each change."""

    def __init__(self, recipe_state: RecipeState) -> None:
        self._recipe_state = recipe_state
        self._current = recipe_state.snapshot()
        self._undo_stack: list[RecipeSnapshot] = []
        self._redo_stack: list[RecipeSnapshot] = []
        self._dragging = False
        self._drag_is_recorded = False

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stack)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo_stack)

    def set_dragging(self, dragging: bool) -> None:
        """All changes of one drag are one step."""
        self._dragging = dragging
        self._drag_is_recorded = False

    def record(self) -> None:
        """If the recipe has changed, make that a step that can be undone."""
        before = self._recipe_state.with_fitted_bounds(self._current)
        self._current = self._recipe_state.snapshot()
        old, new = before.draft, self._current.draft
        if old.recipe == new.recipe and old.fit_bounds == new.fit_bounds:
            return
        if not self._drag_is_recorded:
            self._undo_stack.append(before)
            del self._undo_stack[:-_MOST_STEPS]
        self._drag_is_recorded = self._dragging
        self._redo_stack.clear()

    def amend(self) -> None:
        """Accept a change without a step, as it follows from the image and not from the user."""
        self._current = self._recipe_state.snapshot()

    def clear(self) -> None:
        self._undo_stack.clear()
        self._redo_stack.clear()
        self.amend()

    def step(self, back: bool) -> None:
        """Undo if ``back``, or else redo."""
        source = self._undo_stack if back else self._redo_stack
        target = self._redo_stack if back else self._undo_stack
        if source:
            target.append(self._recipe_state.snapshot())
            self._recipe_state.restore(source.pop())
            self._drag_is_recorded = False
            self.amend()
