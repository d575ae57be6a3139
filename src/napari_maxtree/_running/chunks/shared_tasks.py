"""Which tasks of an input run once, and are held, rather than again for each read.

Holding all would hold the volume. Holding none would redo a mean, or the first pass of an earlier
recipe, for every chunk.
"""

import collections
import itertools
import math
from collections.abc import Collection, Container, Iterator
from typing import TYPE_CHECKING

import numpy as np
from dask.core import convert_legacy_graph, flatten
from dask.typing import Key

if TYPE_CHECKING:
    import dask.array as da
    from dask.task_spec import GraphNode

Tasks = dict[Key, "GraphNode"]

RESULT_PREFIX = "maxtree-result-"  # of the names of the arrays that recipes give
_HELD_SHARE = 1 / 16  # of the input's bytes
_MOST_HELD_BYTES = 1 << 30


def ancestors(graph: Tasks, keys: Collection[Key], stops: Container[Key] = ()) -> Iterator[Key]:
    """Yield the keys and all that they are made of, but not what the ``stops`` are made of."""
    seen, waiting = set(keys), list(keys)
    while waiting:
        key = waiting.pop()
        yield key
        if key in graph and key not in stops:
            new = graph[key].dependencies - seen
            waiting += new
            seen |= new


def _cheap_layers(array: "da.Array") -> list[str]:
    """Return the arrays behind this one that are small, or that any read would hold whole."""
    layers = array.dask.layers
    by_size = collections.defaultdict(list)
    for name, layer in layers.items():
        notes = layer.collection_annotations or {}
        if "shape" in notes and name != array.name:
            size = math.prod(notes["shape"]) * np.dtype(notes["dtype"]).itemsize
            by_size[math.inf if math.isnan(size) else size].append(name)
    names = []
    room = min(_HELD_SHARE * array.nbytes, _MOST_HELD_BYTES)
    for size, alike in sorted(by_size.items()):
        if size * len(alike) <= room:  # all or none, as a stack's planes are each small
            names += alike
            room -= size * len(alike)
        elif 2 * size >= array.nbytes:  # such a one is worth holding only if it is a single task
            names += [name for name in alike if len(layers[name]) == 1]
    return names


def _hub_tasks(graph: Tasks, many: int) -> Iterator[Key]:
    """Yield the tasks that are made of many and used by many, as delayed ones may be."""
    users = collections.Counter(key for task in graph.values() for key in task.dependencies)
    for key, count in users.items():
        if count > many:
            first_ancestors = list(itertools.islice(ancestors(graph, [key]), many + 1))
            if len(first_ancestors) > many:
                yield key


def tasks_of(array: "da.Array") -> tuple[Tasks, frozenset[Key]]:
    """Return a Dask array's tasks but for futures, and those at which a read stops."""
    layers = array.dask.layers
    chunks = list(flatten(array.__dask_keys__()))
    shared = {key for name in _cheap_layers(array) for key in layers[name].get_output_keys()}
    for name in layers:
        if str(name).startswith(RESULT_PREFIX):
            shared |= {key for key in layers[name] if key[0] != name}
    graph = convert_legacy_graph(dict(array.__dask_optimize__(array.dask, [*chunks, *shared])))
    chunk_and_neighbours = 3**array.ndim
    shared.update(_hub_tasks(graph, chunk_and_neighbours))
    shared &= graph.keys()
    return graph, frozenset(shared.intersection(ancestors(graph, chunks, shared)))
