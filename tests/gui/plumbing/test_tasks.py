import threading

import pytest

from napari_maxtree._gui.plumbing.debounced_task import DebouncedTask
from napari_maxtree._gui.plumbing.tasks import BackgroundTask, LatestTaskRunner


@pytest.mark.parametrize("fails", [False, True])
def test_a_cancelled_task_delivers_nothing_even_if_it_finishes(qtbot, fails):
    task_runner, go, delivered = LatestTaskRunner(), threading.Event(), []
    task_runner.submit(
        BackgroundTask(lambda _: go.wait(30) / (not fails), delivered.append, delivered.append)
    )
    task_runner.submit(BackgroundTask(lambda _: "passed over", delivered.append, delivered.append))
    task_runner.submit(BackgroundTask(lambda _: "newest", delivered.append, delivered.append))
    go.set()
    qtbot.waitUntil(lambda: not task_runner.busy)
    assert delivered == ["newest"]


def test_a_debounced_task_runs_once_after_many_calls_and_never_after_a_stop(qtbot):
    done = []
    debounced = DebouncedTask(lambda: lambda _: "done", done.append, done.append, 10)
    for _ in range(5):
        debounced.schedule()
    assert debounced.busy
    qtbot.waitUntil(lambda: not debounced.busy)
    debounced.schedule()
    debounced.stop()
    qtbot.wait(80)
    assert done == ["done"]
