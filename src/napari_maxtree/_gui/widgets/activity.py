"""Signs of work: a bar that can be cancelled, and a line at the foot of the panel."""

from collections.abc import Callable

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QProgressBar, QWidget

from ..plumbing.tasks import busy_task_runners, gui_thread_signals
from .controls import button, column_in, plain_label, row_of

_POLL_MILLISECONDS = 80


class ProgressRow(QWidget):
    def __init__(self, on_cancel: Callable[[], object]) -> None:
        super().__init__()
        self._bar = QProgressBar()
        self.cancel_button = button("Cancel", "Stop this work.", on_cancel)
        column_in(self, row_of(self._bar, self.cancel_button, stretch=(0,)))
        self.hide()

    def show_fraction(self, fraction: float | None) -> None:
        """None hides the bar. At 0 it only shows activity, as when a kernel is compiling."""
        self.setVisible(fraction is not None)
        self._bar.setRange(0, 0 if fraction == 0 else 100)
        self._bar.setValue(round(100 * (fraction or 0)))


class ActivityLine(QWidget):
    """Says what is taking long. It keeps its space while idle, so that nothing jumps."""

    def __init__(self) -> None:
        super().__init__()
        self.label, self._bar = plain_label(), QProgressBar()
        self._bar.setTextVisible(False)
        self._bar.setFixedSize(70, 8)
        policy = self._bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._bar.setSizePolicy(policy)
        self._bar.setRange(0, 0)
        self._bar.hide()
        layout = column_in(self, row_of(self.label, self._bar, stretch=(0,)))
        layout.setContentsMargins(8, 0, 8, 2)
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        gui_thread_signals().started.connect(self._schedule)
        gui_thread_signals().waiting.connect(self._on_waiting)

    def release(self) -> None:
        if self.isEnabled():
            self.setEnabled(False)
            self._timer.stop()
            gui_thread_signals().started.disconnect(self._schedule)
            gui_thread_signals().waiting.disconnect(self._on_waiting)

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _poll(self) -> None:
        task_runners = busy_task_runners()
        self._show_text(max((task_runner.slow_work for task_runner in task_runners), default=""))
        if not task_runners:
            self._timer.stop()

    def _show_text(self, text: str) -> None:
        self.label.setText(text)
        self._bar.setVisible(bool(text))

    def _on_waiting(self, text: str) -> None:
        """The event loop stands still meanwhile, so we paint at once."""
        self._show_text(text)
        if text:
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            self.repaint()
        else:
            QApplication.restoreOverrideCursor()
