"""Attributes that users add to the table."""

import re
import uuid
import weakref
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._building.pixels import read_intensity
from .._runtime.checks import describe_error
from . import check_node_values
from .components import TreeComponents
from .definition import AttributeSpec
from .table import ATTRIBUTE_TABLE

# Each is called when an attribute is added, on the thread that adds it.
REGISTRATION_CALLBACKS = weakref.WeakSet[Callable[[], object]]()

_RESERVED_COLUMNS = ("label", "index")


class UserAttributeError(ValueError):
    """A user's function raised, or returned something else than one number per node."""


def _call_user_function(
    name: str, function: Callable[[TreeComponents], ArrayLike], components: TreeComponents
) -> np.ndarray:
    if components.intensity is not None:  # a recipe could not tell that it needs one
        components = TreeComponents(
            components.tree, components.given_spacing, registered=components.registered
        )
    try:
        values = read_intensity(function(components))
        return check_node_values(values, components, "it must return").copy()
    except UserAttributeError:
        raise
    except Exception as error:
        raise UserAttributeError(
            f"The attribute {name!r} failed: {describe_error(error)}"
        ) from error


def register(
    name: str,
    compute: Callable[[TreeComponents], ArrayLike],
    label: str | None,
    help_text: str | None,
) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise ValueError(
            "name must be lower-case letters, digits and underscores, and start with a letter, "
            f"such as 'roundness'; not {name!r}."
        )
    is_built_in = name in ATTRIBUTE_TABLE and not ATTRIBUTE_TABLE[name].revision
    if is_built_in or name in _RESERVED_COLUMNS:
        raise ValueError(f"The name {name!r} is built in. Choose another.")

    ATTRIBUTE_TABLE[name] = AttributeSpec(
        label or name.replace("_", " ").capitalize(),
        help_text or "An attribute that you registered.",
        "your function",
        partial(_call_user_function, name, compute),
        since_format=2,
        revision=uuid.uuid4().hex,
    )
    for callback in list(REGISTRATION_CALLBACKS):
        callback()


def registered_attributes() -> dict[str, AttributeSpec]:
    """Return the users' attributes as they are now, for work that may run later or elsewhere."""
    return {name: spec for name, spec in list(ATTRIBUTE_TABLE.items()) if spec.revision}
