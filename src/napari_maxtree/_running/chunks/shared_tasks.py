"""Which tasks of an input run once, and are held, rather than again for each read.

Holding all would hold the volume. Holding none would redo a mean, or the first pass of an earlier
recipe, for every chunk.
"""

import collections
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from dask.core import convert_legacy_graph, flatten

RESULT_PREFIX = "maxtree-result-"
_HELD_SHARE, _MOST_HELD_BYTES = 1 / 16, 1 << 30  # of the input's bytes


def ancestors(graph: Mapping[Any, Any], keys: Any, stops: Any = ()) -> Iterator[Any]:
    """Yield the keys and all that they are made of, but not what the ``stops`` are made of."""
    seen, waiting = set(keys), list(keys)
    while waiting:
        yield (key := waiting.pop())
        if key in graph and key not in stops:
            waiting += (new := graph[key].dependencies - seen)
            seen |= new


def _cheap_layers(array: Any) -> list[str]:
    """Return the arrays behind this one that are small, or that any read would hold whole."""
    by_size, layers = collections.defaultdict(list), array.dask.layers
    for name, layer in layers.items():
        if "shape" in (notes := layer.collection_annotations or {}) and name != array.name:
            size = math.prod(notes["shape"]) * np.dtype(notes["dtype"]).itemsize
            by_size[math.inf if math.isnan(size) else size].append(name)
    names, room = [], min(_HELD_SHARE * array.nbytes, _MOST_HELD_BYTES)
    for size, alike in sorted(by_size.items()):
        if size * len(alike) <= room:  # all or none, as a stack's planes are each small
            names += alike
            room -= size * len(alike)
        elif 2 * size >= array.nbytes:
            names += [name for name in alike if len(layers[name]) == 1]
    return names


def _hub_tasks(graph: Mapping[Any, Any], most: int) -> Iterator[Any]:
    """Yield the tasks that are made of many and used by many, as delayed ones may be."""
    users = collections.Counter(key for task in graph.values() for key in task.dependencies)
    for key, count in users.items():
        if count > most and list(itertools.islice(ancestors(graph, [key]), most, most + 1)):
            yield key


def tasks_of(array: Any) -> tuple[dict[Any, Any], frozenset[Any]]:
    """Return a Dask array's tasks but for futures, and those at which a read stops."""
    layers, chunks = array.dask.layers, list(flatten(array.__dask_keys__()))
    shared = {key for name in _cheap_layers(array) for key in layers[name].get_output_keys()}
    for name in layers:
        if str(name).startswith(RESULT_PREFIX):
            shared |= {key for key in layers[name] if key[0] != name}
    graph = convert_legacy_graph(dict(array.__dask_optimize__(array.dask, [*chunks, *shared])))
    shared.update(_hub_tasks(graph, 3**array.ndim))
    shared &= graph.keys()
    return graph, frozenset(shared.intersection(ancestors(graph, chunks, shared)))
