"""The last tree of each chunk of an exact run, if the output has objects."""

import numpy as np

from ..._building.spreading import look_up
from ..._preparing.part import Box, Part
from ..._runtime.job import Job
from .block import Fate
from .labels import Labelled
from .lineage import Lineage, trace
from .reading import Source
from .steps import judged_again
from .survey import Survey
from .table import traced_columns


def label_chunk(
    source: Source, survey: Survey, box: Box, serial: int, fate: Fate | None, traced: bool
) -> tuple[Labelled, Lineage | None]:
    components, block, verdicts = judged_again(source, survey, box, serial, fate)
    holders = verdicts.fates(survey, fate).output
    names = np.unique(np.append(holders[holders != 0], 0))
    numbers = np.searchsorted(names, holders).astype(np.int32)
    labels = look_up(components.tree.node_map, numbers, Job(1))
    chunk = Labelled.of(Part(source.shape, box, box), labels, names)
    del labels, numbers, verdicts
    return chunk, trace(traced_columns(survey), block, holders) if traced else None
