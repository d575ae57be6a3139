"""Pinning the picked structure, forcing it in or out, and the list of pins."""

from qtpy.QtWidgets import QWidget

from ..._runtime.array_types import Pixel
from ..layers.derived_layers import pinned_labels
from ..model import ExplorerModel
from ..picking.pick import pixel_in_frame
from .controls import ChoiceComboBox, button, column_in, row_of, tooltip

_FORCED_SUFFIXES = {None: "", True: ", forced in", False: ", forced out"}
_ONLY_JOINS = "This structure only joins smaller ones. Pin those, or the next larger one."


class PinControls(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model, self._pins = model, model.settings.pins
        self.pin_button = button("Pin", "Remember this structure, or let it go.", self._toggle_pin)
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
        nodes = {}
        for pixel in self._pins.states:
            in_frame = pixel_in_frame(pixel, outcome.request.frame)
            if in_frame is not None:
                nodes[pixel] = int(outcome.tree.node_map[in_frame])
        return nodes

    def _label_at(self, pixel: Pixel) -> int:
        outcome = self._model.runner.outcome
        if outcome is None or outcome.labelled is None:
            return 0
        in_frame = pixel_in_frame(pixel, outcome.request.frame)
        return 0 if in_frame is None else int(outcome.labelled.labels[in_frame])

    def _selected_pin(self) -> Pixel | None:
        selection = self._model.selection
        for pixel, node in self._nodes_in_view().items():
            if selection.label:
                is_selected = self._label_at(pixel) == selection.label
            else:
                is_selected = node == selection.node
            if is_selected:
                return pixel
        return None

    def _toggle_pin(self) -> None:
        pixel = self._selected_pin()
        if pixel is None:
            self._force(None)
        else:
            self._pins.remove(pixel)

    def _force(self, forced_to: bool | None) -> None:
        """Pin the selection: forced in if True, forced out if False, and not forced if None."""
        selection = self._model.selection
        old_pin = self._selected_pin()
        states = {pixel: state for pixel, state in self._pins.states.items() if pixel != old_pin}
        removed = [
            pixel for pixel, state in states.items() if state is False and selection.holds(pixel)
        ]
        if forced_to and removed and selection.is_refined:  # it is enough to bring those back
            states = {pixel: state for pixel, state in states.items() if pixel not in removed}
        else:
            states |= dict.fromkeys(selection.pixels_to_pin(forced_to), forced_to)
        self._pins.replace(states)

    def _has_lost_its_object(self, pixel: Pixel) -> bool:
        """A refined object that is forced out has no outline left."""
        return self._model.selection.is_refined and self._pins.states[pixel] is False

    def _on_choose(self, pixel: Pixel | None) -> None:
        if pixel is None:
            return
        selection, outcome = self._model.selection, self._model.runner.outcome
        if outcome and self._has_lost_its_object(pixel):
            in_frame = pixel_in_frame(pixel, outcome.request.frame)
            assert in_frame is not None
            selection.pick_at(in_frame, as_shown=True)  # show what stood there
        else:
            selection.reveal(self._nodes_in_view()[pixel], self._label_at(pixel))

    def _add_labels_layer(self) -> None:
        pixels = [pixel for pixel in self._pins.states if not self._has_lost_its_object(pixel)]
        self._model.derived.add("pinned", pinned_labels, pixels)

    def _on_change(self) -> None:
        states = self._pins.states
        selected = self._selected_pin()
        in_view = self._nodes_in_view()
        pick = self._model.selection.pick
        self._actions.setVisible(pick is not None and pick.is_structure)
        pinnable = pick is None or pick.can_be_pinned
        self._actions.setEnabled(pinnable)
        self._actions.setToolTip("" if pinnable else tooltip(_ONLY_JOINS))
        self._list.setVisible(bool(states))
        self.pin_button.setText("Pin" if selected is None else "Unpin")
        self.labels_button.setEnabled(bool(in_view))
        pins = [
            (pixel, f"Pin {number}{_FORCED_SUFFIXES[states[pixel]]}", f"At {pixel}")
            for number, pixel in enumerate(in_view, 1)
        ]
        self.pinned.offer([(None, f"{len(in_view)} pinned here", "Choose one to see it."), *pins])
        self.pinned.show_value(selected)
