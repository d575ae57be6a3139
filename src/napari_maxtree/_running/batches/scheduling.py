"""Running Dask's tasks, on threads here or on a cluster, as many at once as memory allows."""

import contextlib
import itertools
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from dask import threaded
from dask.task_spec import Task

from ..._runtime.job import Progress
from ..._runtime.limits import available_cores, free_memory

_USABLE_MEMORY_SHARE = 0.8


class LocalScheduler:
    def __init__(self, workers: int | None = None, memory: int | None = None) -> None:
        self.cores = workers or available_cores()
        self.memory = memory or int(_USABLE_MEMORY_SHARE * free_memory())

    def tasks_at_once(self, task_bytes: int) -> int:
        return max(1, min(self.cores, self.memory // max(task_bytes, 1)))

    def threads_per_task(self, task_bytes: int, count: int) -> int:
        """Return the threads that each of ``count`` tasks may use for itself."""
        return self.cores // min(self.tasks_at_once(task_bytes), count)

    def run(
        self, tasks: Sequence[Callable[[], Any]], task_bytes: int, progress: Progress
    ) -> list[Any]:
        """Return the results of tasks. An exception from ``progress`` stops them."""
        name = f"maxtree-{uuid.uuid4().hex}"
        graph = {(name, at): Task((name, at), task) for at, task in enumerate(tasks)}
        return self.run_graph(graph, list(graph), task_bytes, progress)

    def run_graph(
        self, graph: Any, keys: list[Any], task_bytes: int, progress: Progress
    ) -> list[Any]:
        """Return the results of some of the tasks."""

        def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
            counts = [len(state[stage]) for stage in ("finished", "running", "ready", "waiting")]
            progress(counts[0] / sum(counts))

        # Leaving our own pool waits for its tasks, so none writes after a cancelled run.
        with ThreadPoolExecutor(self.tasks_at_once(task_bytes), "maxtree-batch") as pool:
            callbacks = [(None, None, None, after_task, None)]
            return list(threaded.get(graph, keys, pool=pool, callbacks=callbacks))


class ClusterScheduler(LocalScheduler):
    """Its workers must see the inputs and the output folder under the same paths."""

    def __init__(self, client: Any, memory: int | None = None) -> None:
        client.wait_for_workers(1)
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        self._client = client
        self._threads_and_memory = [
            (
                each["nthreads"],
                memory or int(_USABLE_MEMORY_SHARE * (each["memory_limit"] or free_memory())),
            )
            for each in workers
        ]
        super().__init__(1, min(size for _, size in self._threads_and_memory))

    def tasks_at_once(self, task_bytes: int) -> int:
        return sum(
            max(1, min(cores, size // max(task_bytes, 1)))
            for cores, size in self._threads_and_memory
        )

    def threads_per_task(self, task_bytes: int, count: int) -> int:
        return 1

    def run(
        self, tasks: Sequence[Callable[[], Any]], task_bytes: int, progress: Progress
    ) -> list[Any]:
        """The cluster gets no more of them at a time than it has memory for."""
        waiting = (self._client.submit(task, pure=False) for task in tasks)
        first = list(itertools.islice(waiting, self.tasks_at_once(task_bytes)))
        return self._gather(first, waiting, len(tasks), progress)

    def run_graph(
        self, graph: Any, keys: list[Any], task_bytes: int, progress: Progress
    ) -> list[Any]:
        futures = list(self._client.get(graph, keys, sync=False))
        return self._gather(futures, iter(()), len(keys), progress)

    def _gather(self, futures: Any, waiting: Iterator[Any], count: int, progress: Progress) -> Any:
        from distributed import as_completed

        running = as_completed(futures, loop=self._client.loop)
        try:
            for done, future in enumerate(running, 1):
                future.result()
                progress(done / count)
                for another in itertools.islice(waiting, 1):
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


def in_part(progress: Progress, start: float, share: float) -> Callable[[float], object]:
    return lambda fraction: progress(start + share * fraction)
