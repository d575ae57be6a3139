"""What a table says of one step from image to image. Its parameters are its function's."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, Protocol, get_args, get_origin

import numpy as np

from .._runtime.checks import check_name, check_positive, normalise_name
from .._runtime.job import ThreadedJob
from .._runtime.memo import ComputeOnceCache
from .image_part import ImagePart


class LengthParameter(NamedTuple):
    """Marks a parameter as a length: ``Annotated[float, Size(...)]``."""

    help: str
    least_pixels: float = 0  # the floor, if it is given as a multiple of the diameter


class FractionParameter(NamedTuple):
    """Marks a parameter as a number from 0 to 1."""

    help: str


@dataclass
class StepContext:
    """What a step knows of its image, besides the pixels."""

    spacing: tuple[float, ...]
    job: ThreadedJob
    original: np.ndarray  # before any step
    valid: np.ndarray | None = None  # the pixels that have data, unless all do
    direction: int = 1  # of the tree
    grid: float = 0  # what all values are multiples of, once a step has rounded them
    memo: ComputeOnceCache = dataclasses.field(
        default_factory=ComputeOnceCache
    )  # for facts of the original
    part: ImagePart | None = None  # if the arrays are a chunk's
    step_number: int = -1  # the number of the step at work, which tells its facts from others'
    samples: list[Any] = dataclasses.field(default_factory=list)  # see `remember`

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the whole image."""
        return (self.part or self.original).shape

    def part_of(self, image: np.ndarray) -> ImagePart:
        return self.part or ImagePart.whole(image.shape)

    @property
    def pixel(self) -> float:
        """The finest side of a pixel."""
        sides = [side for side, n in zip(self.spacing, self.shape, strict=True) if n > 1]
        return min(sides or self.spacing)

    def in_pixels(self, length: float) -> np.ndarray:
        return length / np.array(self.spacing)


class StepParameter(NamedTuple):
    default: Any
    mark: LengthParameter | FractionParameter | None
    choices: tuple[str, ...]

    def check(self, name: str, value: Any) -> Any:
        if self.choices:
            return check_name(name, normalise_name(value), self.choices)
        if check_positive(name, value) > 1 and isinstance(self.mark, FractionParameter):
            raise ValueError(f"{name} must be at most 1, not {value!r}.")
        return float(value)


class StepSpec(NamedTuple):
    label: str
    help: str
    run: Callable[..., np.ndarray]  # takes the image and its `StepContext`, then the parameters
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


class StepSettings(Protocol):
    """What is read of a recipe's step."""

    step: str
    relative_to: str | None

    @property
    def parameters(self) -> dict[str, Any]: ...


def bind_step(
    row: StepSpec, choice: StepSettings, diameter: Callable[[], float], pixel: float
) -> Any:
    """Return the step as a function of an image and its field, with lengths in real units."""
    arguments = dict(choice.parameters)
    for name, parameter in row.parameters.items():
        if choice.relative_to and isinstance(parameter.mark, LengthParameter):
            arguments[name] = max(arguments[name] * diameter(), parameter.mark.least_pixels * pixel)
    return partial(row.run, **arguments)
