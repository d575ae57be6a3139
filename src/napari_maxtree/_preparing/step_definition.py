"""What a table says of one step from image to image. Its parameters are its function's."""

import dataclasses
import functools
import inspect
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, get_args, get_origin

import numpy as np

from .._runtime.array_types import Shape, Spacing
from .._runtime.checks import check_name, check_positive, normalise_name
from .._runtime.job import ThreadedJob
from .._runtime.memo import ComputeOnceCache
from .image_part import ImagePart

if TYPE_CHECKING:
    from .sampling import PixelSample


class LengthParameter(NamedTuple):
    """Marks a parameter as a length: ``Annotated[float, LengthParameter(...)]``."""

    help: str
    least_pixels: float = 0  # the floor, if it is given as a multiple of the diameter


class FractionParameter(NamedTuple):
    """Marks a parameter as a number from 0 to 1."""

    help: str


@dataclass
class StepContext:
    """What a step knows of its image, besides the pixels."""

    spacing: Spacing
    job: ThreadedJob
    original: np.ndarray  # before any step
    valid: np.ndarray | None = None  # the pixels that have data, unless all do
    direction: int = 1  # of the tree
    grid: float = 0  # what all values are multiples of, once a step has rounded them
    # Keeps what has been measured of the original.
    memo: ComputeOnceCache = dataclasses.field(default_factory=ComputeOnceCache)
    part: ImagePart | None = None  # if the arrays are a chunk's
    step_number: int = -1  # of the step at work, which tells its facts from other steps'
    is_patch: bool = False  # the steps get a patch of noise, whose pixels are not the original's
    # For each pixel that is not valid, in raster order: the flat index of the one that it copies.
    nearest: np.ndarray | None = None
    # For chunks: the samples that are known already, each with its image.
    samples: list[tuple[weakref.ref[np.ndarray], "PixelSample"]] = dataclasses.field(
        default_factory=list
    )

    @property
    def shape(self) -> Shape:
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
    """One parameter of a step: a number with a mark, or one of several names."""

    default: float | str
    mark: LengthParameter | FractionParameter | None
    choices: tuple[str, ...]

    @property
    def is_length(self) -> bool:
        return isinstance(self.mark, LengthParameter)

    def check(self, name: str, value: object) -> float | str:
        if self.choices:
            return check_name(name, normalise_name(value), self.choices)
        number = check_positive(name, value)
        if number > 1 and isinstance(self.mark, FractionParameter):
            raise ValueError(f"{name} must be at most 1, not {value!r}.")
        return number


class StepSpec(NamedTuple):
    """One row of a table of steps."""

    label: str
    help: str
    run: Callable[..., np.ndarray]  # takes the image and its `StepContext`, then the parameters
    one_sided: bool = False  # it needs to know whether structures are bright or dark
    # For chunks: how far it looks, in pixels, from its parameters with lengths in pixels too.
    reach: Callable[..., float | np.ndarray] | None = None
    passes: int = 0  # over all chunks, for the facts that it needs
    since_format: int = 2  # of the recipe files that can name it
    working_bytes: int = 0  # a pixel, at its peak, if that may be more than the tree needs

    @property
    def parameters(self) -> dict[str, StepParameter]:
        return _parameters_of(self.run)


@functools.cache
def _parameters_of(function: Callable[..., np.ndarray]) -> dict[str, StepParameter]:
    parameters = {}
    _image, _context, *declared = inspect.signature(function).parameters.values()
    for each in declared:
        if get_origin(each.annotation) is Literal:
            parameters[each.name] = StepParameter(each.default, None, get_args(each.annotation))
        else:
            mark = get_args(each.annotation)[1]
            parameters[each.name] = StepParameter(each.default, mark, ())
    return parameters


class StepSettings(Protocol):
    """What is read of a recipe's step."""

    step: str
    relative_to: str | None

    @property
    def parameters(self) -> dict[str, Any]: ...


def bind_step(
    spec: StepSpec, settings: StepSettings, diameter: Callable[[], float], pixel: float
) -> partial[np.ndarray]:
    """Return the step as a function of an image and its context, with lengths in real units."""
    arguments = dict(settings.parameters)
    for name, parameter in spec.parameters.items():
        if settings.relative_to and isinstance(parameter.mark, LengthParameter):
            arguments[name] = max(arguments[name] * diameter(), parameter.mark.least_pixels * pixel)
    return partial(spec.run, **arguments)
