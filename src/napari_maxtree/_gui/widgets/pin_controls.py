"""Pinning the picked structure, forcing it in or out, and the list of pins."""

from qtpy.QtWidgets import QWidget

from ..._running.frames import forced_in
from ..._runtime.array_types import Pixel
from ..layers.derived_layers import pinned_labels
from ..model import ExplorerModel
from .controls import ChoiceComboBox, button, column_in, row_of, tooltip

_FORCED_SUFFIXES = {None: "", True: ", forced in", False: ", forced out"}
_ONLY_JOINS = "This structure only joins smaller ones. Pin those, or the next larger one."


class PinControls(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model, self._pins = model, model.settings.pins
        self.pin_button = button("Pin", "Remember this structure, or let it go.", self._toggle)
        self.in_button = button(
            "Force in", "Keep it, whatever the criteria say.", lambda: self._force(True)
        )
        self.out_button = button(
            "Force out", "Remove it, whatever the criteria say.", lambda: self._force(False)
        )
        self.pinned = ChoiceComboBox(self._on_choose)
        self.labels_button = button(
            "To labels", "Put this frame's pins in a Labels layer.", self._add_labels_layer
        )
        self.clear_button = button(
            "Unpin all", "Forget the pins, and force nothing.", self._pins.clear
        )
        self._actions = row_of(self.pin_button, self.in_button, self.out_button)
        self._list = row_of(self.pinned, self.labels_button, self.clear_button, stretch=(0,))
        column_in(self, self._actions, self._list)
        for changed in (self._pins.changed, model.selection.changed, model.runner.finished):
            changed.connect(self._on_change)
        self._on_change()

    def _nodes_in_view(self) -> dict[Pixel, int]:
        outcome = self._model.runner.outcome
        if outcome is None:
            return {}
        return {
            pixel: int(outcome.tree.node_map[own])
            for pixel in self._pins.states
            for own in forced_in({pixel: True}, outcome.request.frame)
        }

    def _label_at(self, pixel: Pixel) -> int:
        outcome = self._model.runner.outcome
        if outcome is None or outcome.labelled is None:
            return 0
        owns = forced_in({pixel: True}, outcome.request.frame)
        return next((int(outcome.labelled.labels[own]) for own in owns), 0)

    def _selected_pin(self) -> Pixel | None:
        selection = self._model.selection
        for pixel, node in self._nodes_in_view().items():
            if (
                self._label_at(pixel) == selection.label
                if selection.label
                else node == selection.node
            ):
                return pixel
        return None

    def _toggle(self) -> None:
        if (pixel := self._selected_pin()) is None:
            self._force(None)
        else:
            self._pins.remove(pixel)

    def _force(self, forced_to: bool | None) -> None:
        selection, earlier = self._model.selection, self._selected_pin()
        states = {pixel: each for pixel, each in self._pins.states.items() if pixel != earlier}
        removed = [
            pixel for pixel, each in states.items() if each is False and selection.holds(pixel)
        ]
        if forced_to and removed and selection.is_refined:  # it is enough to bring those back
            states = {pixel: each for pixel, each in states.items() if pixel not in removed}
        else:
            states |= dict.fromkeys(selection.pixels_to_pin(forced_to), forced_to)
        self._pins.replace(states)

    def _on_choose(self, pixel: Pixel | None) -> None:
        selection, outcome = self._model.selection, self._model.runner.outcome
        if (
            pixel is not None
            and outcome
            and selection.is_refined
            and self._pins.states[pixel] is False
        ):
            (own,) = forced_in({pixel: True}, outcome.request.frame)
            selection.pick_at(own, as_shown=True)  # its object is gone, so show what stood there
        elif pixel is not None:
            self._model.selection.reveal(self._nodes_in_view()[pixel], self._label_at(pixel))

    def _add_labels_layer(self) -> None:
        refined = self._model.selection.is_refined  # then what is forced out has no outline left
        states = {
            pixel: f for pixel, f in self._pins.states.items() if not refined or f is not False
        }
        self._model.derived.add("pinned", pinned_labels, states)

    def _on_change(self) -> None:
        states, selected, in_view = self._pins.states, self._selected_pin(), self._nodes_in_view()
        pick = self._model.selection.pick
        self._actions.setVisible(pick is not None and pick.is_structure)
        self._actions.setEnabled(pinnable := pick is None or pick.can_be_pinned)
        self._actions.setToolTip("" if pinnable else tooltip(_ONLY_JOINS))
        self._list.setVisible(bool(states))
        self.pin_button.setText("Pin" if selected is None else "Unpin")
        self.labels_button.setEnabled(bool(in_view))
        pins = [
            (at, f"Pin {n}{_FORCED_SUFFIXES[states[at]]}", f"At {at}")
            for n, at in enumerate(in_view, 1)
        ]
        self.pinned.offer([(None, f"{len(in_view)} pinned here", "Choose one to see it."), *pins])
        self.pinned.show_value(selected)
