"""What a table says of one step from image to image. Its parameters are its function's."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, Protocol, get_args, get_origin

import numpy as np

from .._runtime.checks import check_name, check_positive, tidy
from .._runtime.job import Job
from .._runtime.memo import Memo
from .part import Part


class Size(NamedTuple):
    """Marks a parameter as a length: ``Annotated[float, Size(...)]``."""

    help: str
    least_pixels: float = 0  # the floor, if it is given as a multiple of the diameter


class Share(NamedTuple):
    """Marks a parameter as a number from 0 to 1."""

    help: str


@dataclass
class Field:
    """What a step knows of its image, besides the pixels."""

    spacing: tuple[float, ...]
    job: Job
    original: np.ndarray  # before any step
    valid: np.ndarray | None = None  # the pixels that have data, unless all do
    direction: int = 1  # of the tree
    grid: float = 0  # what all values are multiples of, once a step has rounded them
    memo: Memo = dataclasses.field(default_factory=Memo)  # for facts of the original
    part: Part | None = None  # if the arrays are a chunk's
    stage: int = -1  # the number of the step at work, which tells its facts from others'
    samples: list[Any] = dataclasses.field(default_factory=list)  # see `remember`

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the whole image."""
        return (self.part or self.original).shape

    def place_of(self, image: np.ndarray) -> Part:
        return self.part or Part.whole(image.shape)

    @property
    def pixel(self) -> float:
        """The finest side of a pixel."""
        sides = [side for side, n in zip(self.spacing, self.shape, strict=True) if n > 1]
        return min(sides or self.spacing)

    def in_pixels(self, length: float) -> np.ndarray:
        return length / np.array(self.spacing)


class StepParameter(NamedTuple):
    default: Any
    mark: Size | Share | None
    choices: tuple[str, ...]

    def check(self, name: str, value: Any) -> Any:
        if self.choices:
            return check_name(name, tidy(value), self.choices)
        if check_positive(name, value) > 1 and isinstance(self.mark, Share):
            raise ValueError(f"{name} must be at most 1, not {value!r}.")
        return float(value)


class StepRow(NamedTuple):
    label: str
    help: str
    run: Callable[..., np.ndarray]  # takes the image and its `Field`, then the parameters
    one_sided: bool = False  # it needs to know whether structures are bright or dark
    # For chunks: how far it looks, in pixels, from its parameters with lengths in pixels too.
    reach: Callable[..., Any] | None = None
    passes: int = 0  # over all chunks, for the facts that it needs

    @property
    def parameters(self) -> dict[str, StepParameter]:
        return _parameters_of(self.run)


@functools.cache
def _parameters_of(function: Callable[..., Any]) -> dict[str, StepParameter]:
    found = {}
    for name, each in list(inspect.signature(function).parameters.items())[2:]:
        details = get_args(each.annotation)
        if get_origin(each.annotation) is Literal:
            found[name] = StepParameter(each.default, None, details)
        else:
            found[name] = StepParameter(each.default, details[1], ())
    return found


class StepChoice(Protocol):
    """What is read of a recipe's step."""

    step: str
    relative_to: str | None

    @property
    def parameters(self) -> dict[str, Any]: ...


def bind(row: StepRow, choice: StepChoice, diameter: Callable[[], float], pixel: float) -> Any:
    """Return the step as a function of an image and its field, with lengths in real units."""
    arguments = dict(choice.parameters)
    for name, parameter in row.parameters.items():
        if choice.relative_to and isinstance(parameter.mark, Size):
            arguments[name] = max(arguments[name] * diameter(), parameter.mark.least_pixels * pixel)
    return partial(row.run, **arguments)
