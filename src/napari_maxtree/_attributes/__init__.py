"""From a tree to one value per node."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._runtime.checks import check_integer, check_name, check_positive
from .components import NodeTotals, TreeComponents
from .definition import AttributeParameter, AttributeSpec, TreeDomain
from .table import ATTRIBUTE_TABLE


def _check_parameter(parameter: AttributeParameter, name: str, value: Any) -> float:
    if value is None:
        return parameter.default
    number = check_positive(name, value, f" of {parameter.unit}")
    if parameter.most_whole:
        return check_integer(name, value if number % 1 else int(number), 1, parameter.most_whole)
    return number


def parameter_names() -> list[str]:
    return list({name: None for row in ATTRIBUTE_TABLE.values() for name in row.parameters})


def check_parameters(
    name: str, attribute: AttributeSpec, given: Mapping[str, Any]
) -> dict[str, float]:
    """Return all of the attribute's parameters. None stands for the default."""
    own = attribute.parameters
    for key in given:
        if key not in own and given[key] is not None:
            check_name("parameter", key, parameter_names())
            owners = [other for other, row in ATTRIBUTE_TABLE.items() if key in row.parameters]
            raise ValueError(f"{key} belongs to {' and '.join(owners)}, not to {name}.")
    return {key: _check_parameter(each, key, given.get(key)) for key, each in own.items()}


def check_attribute_applies(name: str, attribute: AttributeSpec, domain: TreeDomain) -> None:
    if refusal := attribute.refusal_on(domain):
        raise ValueError(f"{name} {refusal}")


def available_attributes(nodes: NodeTotals) -> dict[str, AttributeSpec]:
    return {**ATTRIBUTE_TABLE, **(nodes.registered or {})}


def attribute_key(nodes: NodeTotals, name: str, parameters: Mapping[str, Any]) -> tuple[Any, ...]:
    """Return what tells these values from all others, for caches."""
    rows = available_attributes(nodes)
    # A user's attribute may be made of any of their others.
    revisions = "".join(row.revision for row in rows.values()) if rows[name].revision else ""
    return name, revisions, *check_parameters(name, rows[name], parameters).values()


def attribute_values(nodes: NodeTotals, name: str, /, **parameters: Any) -> np.ndarray:
    rows = available_attributes(nodes)
    attribute = rows[check_name("attribute", name, rows)]
    key, parameters = (
        attribute_key(nodes, name, parameters),
        check_parameters(name, attribute, parameters),
    )
    check_attribute_applies(name, attribute, nodes.domain)
    if nodes.mesh is not None and attribute.on_surface is not None:
        attribute = attribute._replace(compute=attribute.on_surface, whole_tree=True)

    def values_on(some: NodeTotals) -> np.ndarray:
        with np.errstate(over="ignore"):  # a total beyond float64 is rightly infinite
            return some.memo.get(key, lambda: attribute.compute(some, **parameters))

    return nodes.from_whole_tree(values_on) if attribute.whole_tree else values_on(nodes)


def check_node_values(values: Any, components: TreeComponents, must: str) -> np.ndarray:
    values, count = np.asarray(values), components.tree.parent.size
    if values.shape != (count,) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"{must} one real number per node ({count}), "
            f"not {values.dtype} of shape {values.shape}."
        )
    return values


def node_values(nodes: NodeTotals, attribute: Any) -> np.ndarray:
    """Return the values of a name, or check that an array has one per node."""
    if isinstance(attribute, str):
        return attribute_values(nodes, attribute)
    must = "attribute must be a name, or"
    return nodes.from_whole_tree(lambda whole: check_node_values(attribute, whole, must))
