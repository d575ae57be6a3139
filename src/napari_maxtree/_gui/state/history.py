"""The recipe's earlier states, for undo and redo."""

from .recipe_state import RecipeSnapshot, RecipeState

_MOST_STEPS = 200


class UndoHistory:
    """It emits nothing. The settings tell it of each change, and whether that was the user's."""

    def __init__(self, recipe_state: RecipeState) -> None:
        self._recipe_state, self._now = recipe_state, recipe_state.snapshot()
        self._past: list[RecipeSnapshot] = []
        self._future: list[RecipeSnapshot] = []
        self._dragging = self._has_moved = False

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def set_dragging(self, dragging: bool) -> None:
        """All changes of one drag are one step."""
        self._dragging, self._has_moved = dragging, False

    def record(self) -> None:
        before, self._now = self._recipe_state.settled(self._now), self._recipe_state.snapshot()
        old, new = before.draft, self._now.draft
        if (old.recipe, old.adapt) == (new.recipe, new.adapt):
            return
        if not self._has_moved:
            self._past = [*self._past[1 - _MOST_STEPS :], before]
        self._has_moved, self._future = self._dragging, []

    def amend(self) -> None:
        """The change follows from the image, and is no step."""
        self._now = self._recipe_state.snapshot()

    def clear(self) -> None:
        self._past, self._future = [], []
        self.amend()

    def step(self, back: bool) -> None:
        source, target = (self._past, self._future) if back else (self._future, self._past)
        if source:
            target.append(self._recipe_state.snapshot())
            self._recipe_state.restore(source.pop())
            self._has_moved = False
            self.amend()
