import threading
import time

import pytest

from napari_maxtree._runtime.job import ThreadedJob, stopped


def test_cancelling_tells_a_running_kernel_to_stop():
    was_told = []

    def long_step(monitor):
        for _ in range(2000):
            if stopped(monitor):
                return was_told.append(True)
            time.sleep(0.005)

    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ThreadedJob(1, cancel).watch_one(long_step, 10**6)
    assert was_told


def test_an_error_on_another_thread_reaches_the_caller():
    both = threading.Barrier(2, timeout=30)

    def step(_):
        both.wait()
        if threading.current_thread() is not threading.main_thread():
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        ThreadedJob(2).map(step, [0, 1])
