"""The recipe's earlier states, for undo and redo."""

from .recipe_state import RecipeSnapshot, RecipeState

_MOST_STEPS = 200


class UndoHistory:
    """It emits nothing. The settings tell it of each change, and whether that was the user's."""

    def __init__(self, recipe_state: RecipeState) -> None:
        self._recipe_state, self._current = recipe_state, recipe_state.snapshot()
        self._undo_stack: list[RecipeSnapshot] = []
        self._redo_stack: list[RecipeSnapshot] = []
        self._dragging = self._drag_is_recorded = False

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stack)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo_stack)

    def set_dragging(self, dragging: bool) -> None:
        """All changes of one drag are one step."""
        self._dragging, self._drag_is_recorded = dragging, False

    def record(self) -> None:
        before, self._current = (
            self._recipe_state.with_fitted_bounds(self._current),
            self._recipe_state.snapshot(),
        )
        old, new = before.draft, self._current.draft
        if (old.recipe, old.adapt) == (new.recipe, new.adapt):
            return
        if not self._drag_is_recorded:
            self._undo_stack = [*self._undo_stack[1 - _MOST_STEPS :], before]
        self._drag_is_recorded, self._redo_stack = self._dragging, []

    def amend(self) -> None:
        """The change follows from the image, and is no step."""
        self._current = self._recipe_state.snapshot()

    def clear(self) -> None:
        self._undo_stack, self._redo_stack = [], []
        self.amend()

    def step(self, back: bool) -> None:
        source, target = (
            (self._undo_stack, self._redo_stack) if back else (self._redo_stack, self._undo_stack)
        )
        if source:
            target.append(self._recipe_state.snapshot())
            self._recipe_state.restore(source.pop())
            self._drag_is_recorded = False
            self.amend()
