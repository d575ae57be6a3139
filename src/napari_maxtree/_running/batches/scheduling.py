"""Running Dask's tasks, on threads here or on a cluster, as many at once as memory allows."""

from __future__ import annotations

import contextlib
import itertools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

from dask import threaded
from dask.task_spec import Task
from dask.typing import Key

from ..._runtime.job import Progress
from ..._runtime.limits import available_cores, free_memory

if TYPE_CHECKING:
    from distributed import Client, Future

_Result = TypeVar("_Result")
_USABLE_MEMORY_SHARE = 0.8


def _tasks_that_fit(cores: int, memory: int, task_bytes: int) -> int:
    return max(1, min(cores, memory // max(task_bytes, 1)))


class LocalScheduler:
    """Runs tasks on threads of this process. ``task_bytes`` is the memory that one task takes."""

    def __init__(self, workers: int | None = None, memory: int | None = None) -> None:
        self.cores = workers or available_cores()
        self.memory = memory or int(_USABLE_MEMORY_SHARE * free_memory())

    def tasks_at_once(self, task_bytes: int) -> int:
        return _tasks_that_fit(self.cores, self.memory, task_bytes)

    def threads_per_task(self, task_bytes: int, count: int) -> int:
        """Return the threads that each of ``count`` tasks may use for itself."""
        return self.cores // min(self.tasks_at_once(task_bytes), count)

    def run(
        self, tasks: Sequence[Callable[[], _Result]], task_bytes: int, progress: Progress
    ) -> list[_Result]:
        """Return the results of tasks. An exception from ``progress`` stops them."""
        name = f"maxtree-{uuid.uuid4().hex}"
        graph: dict[Key, Task] = {
            (name, at): Task((name, at), task) for at, task in enumerate(tasks)
        }
        return self.run_graph(graph, list(graph), task_bytes, progress)

    def run_graph(
        self, graph: Mapping[Key, object], keys: list[Key], task_bytes: int, progress: Progress
    ) -> list[Any]:
        """Return the results of the tasks with these keys."""

        def after_task(
            _key: Key, _result: object, _graph: object, state: Mapping[str, Sized], _worker: object
        ) -> None:
            total = sum(len(state[stage]) for stage in ("finished", "running", "ready", "waiting"))
            progress(len(state["finished"]) / total)

        # Leaving our own pool waits for its tasks, so none writes after a cancelled run.
        with ThreadPoolExecutor(self.tasks_at_once(task_bytes), "maxtree-batch") as pool:
            # Dask's hooks are start, start_state, pretask, posttask and finish.
            callbacks = [(None, None, None, after_task, None)]
            return list(threaded.get(graph, keys, pool=pool, callbacks=callbacks))


class ClusterScheduler(LocalScheduler):
    """Runs tasks on a cluster, whose workers must see inputs and outputs under the same paths."""

    def __init__(self, client: Client, memory: int | None = None) -> None:
        client.wait_for_workers(1)
        self._client = client
        self._threads_and_memory: list[tuple[int, int]] = []  # of each worker
        for worker in client.scheduler_info(n_workers=-1)["workers"].values():
            usable = memory or int(_USABLE_MEMORY_SHARE * (worker["memory_limit"] or free_memory()))
            self._threads_and_memory.append((worker["nthreads"], usable))
        super().__init__(1, min(usable for _, usable in self._threads_and_memory))

    def tasks_at_once(self, task_bytes: int) -> int:
        return sum(
            _tasks_that_fit(threads, memory, task_bytes)
            for threads, memory in self._threads_and_memory
        )

    def threads_per_task(self, task_bytes: int, count: int) -> int:
        return 1

    def run(
        self, tasks: Sequence[Callable[[], _Result]], task_bytes: int, progress: Progress
    ) -> list[_Result]:
        """The cluster gets no more of them at a time than it has memory for."""
        waiting = (self._client.submit(task, pure=False) for task in tasks)
        first = list(itertools.islice(waiting, self.tasks_at_once(task_bytes)))
        return self._gather(first, waiting, len(tasks), progress)

    def run_graph(
        self, graph: Mapping[Key, object], keys: list[Key], task_bytes: int, progress: Progress
    ) -> list[Any]:
        futures = list(self._client.get(graph, keys, sync=False))
        return self._gather(futures, iter(()), len(keys), progress)

    def _gather(
        self, futures: list[Future], waiting: Iterator[Future], count: int, progress: Progress
    ) -> list[Any]:
        """Wait for ``futures``. As each ends, take one from ``waiting``, which submits it."""
        from distributed import as_completed

        running = as_completed(futures, loop=self._client.loop)
        try:
            for done, future in enumerate(running, 1):
                future.result()  # raises if the task failed
                progress(done / count)
                another = next(waiting, None)
                if another is not None:
                    futures.append(another)
                    running.add(another)
            return self._client.gather(futures)
        finally:
            self._client.cancel(futures)


@contextlib.contextmanager
def scheduler_at(
    address: str | None, workers: int | None, memory: int | None
) -> Iterator[LocalScheduler]:
    if address is None:
        yield LocalScheduler(workers, memory)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs: pip install "napari-maxtree[cluster]"') from None
    with Client(address, set_as_default=False) as client:
        yield ClusterScheduler(client, memory)
