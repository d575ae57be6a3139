"""From a tree to one value per node."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import check_integer, check_name, check_positive
from .components import NodeTotals, TreeComponents
from .definition import AttributeParameter, AttributeSpec, TreeDomain
from .table import ATTRIBUTE_TABLE


def _check_parameter(parameter: AttributeParameter, name: str, value: object) -> float:
    if value is None:
        return parameter.default
    number = check_positive(name, value, f" of {parameter.unit}")
    if parameter.largest_whole_number:
        whole_if_possible = int(number) if number.is_integer() else value
        return check_integer(name, whole_if_possible, 1, parameter.largest_whole_number)
    return number


def parameter_names() -> list[str]:
    names = (name for spec in ATTRIBUTE_TABLE.values() for name in spec.parameters)
    return list(dict.fromkeys(names))


def check_parameters(
    name: str, attribute: AttributeSpec, given: Mapping[str, object]
) -> dict[str, float]:
    """Return all of the attribute's parameters. None stands for the default."""
    own = attribute.parameters
    for key in given:
        if key not in own and given[key] is not None:
            check_name("parameter", key, parameter_names())
            owners = [other for other, spec in ATTRIBUTE_TABLE.items() if key in spec.parameters]
            raise ValueError(f"{key} belongs to {' and '.join(owners)}, not to {name}.")
    return {key: _check_parameter(each, key, given.get(key)) for key, each in own.items()}


def check_attribute_applies(name: str, attribute: AttributeSpec, domain: TreeDomain) -> None:
    if refusal := attribute.refusal_on(domain):
        raise ValueError(f"{name} {refusal}")


def available_attributes(nodes: NodeTotals) -> dict[str, AttributeSpec]:
    return {**ATTRIBUTE_TABLE, **(nodes.registered or {})}


def attribute_key(
    nodes: NodeTotals, name: str, parameters: Mapping[str, object]
) -> tuple[Hashable, ...]:
    """Return what tells these values from all others, for caches."""
    specs = available_attributes(nodes)
    # A user's attribute may be made of any of their others.
    revisions = "".join(spec.revision for spec in specs.values()) if specs[name].revision else ""
    return name, revisions, *check_parameters(name, specs[name], parameters).values()


def attribute_values(nodes: NodeTotals, name: str, /, **parameters: object) -> np.ndarray:
    specs = available_attributes(nodes)
    attribute = specs[check_name("attribute", name, specs)]
    key = attribute_key(nodes, name, parameters)
    checked = check_parameters(name, attribute, parameters)
    check_attribute_applies(name, attribute, nodes.domain)
    if nodes.mesh is not None and attribute.on_surface is not None:
        attribute = attribute._replace(compute=attribute.on_surface, whole_tree=True)

    def values_on(some: NodeTotals) -> np.ndarray:
        with np.errstate(over="ignore"):  # a total beyond float64 is rightly infinite
            return some.memo.get(key, lambda: attribute.compute(some, **checked))

    return nodes.from_whole_tree(values_on) if attribute.whole_tree else values_on(nodes)


def check_node_values(given: ArrayLike, components: TreeComponents, must: str) -> np.ndarray:
    """``must`` is the start of the error message."""
    values = np.asarray(given)
    count = components.tree.parent.size
    if values.shape != (count,) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"{must} one real number per node ({count}), "
            f"not {values.dtype} of shape {values.shape}."
        )
    return values


def node_values(nodes: NodeTotals, attribute: str | ArrayLike) -> np.ndarray:
    """Return the values of a name, or check that an array has one per node."""
    if isinstance(attribute, str):
        return attribute_values(nodes, attribute)
    must = "attribute must be a name, or"
    return nodes.from_whole_tree(lambda whole: check_node_values(attribute, whole, must))
