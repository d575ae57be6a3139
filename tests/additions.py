"""Rows that a developer might add to the tables, and what each should give."""

from typing import NamedTuple

import numpy as np
from skimage import data

import napari_maxtree as mt
from napari_maxtree._attributes.definition import AttributeParameter, AttributeSpec
from napari_maxtree._attributes.geometry import area
from napari_maxtree._attributes.table import ATTRIBUTE_TABLE
from napari_maxtree._outputs.table import OUTPUT_TABLE, OutputSpec
from napari_maxtree._selecting.rules import RULE_TABLE, FilterRuleSpec, TwoSweepSelection
from oracles import ancestors, node_masks

IMAGE = data.coins()[20:100, 20:110]
ROUND = {"attribute": "elongation", "max": 0.3}


def add_rows(monkeypatch):
    def area_power(nodes, power):
        return area(nodes) ** power

    def siblings(components):
        parent = components.tree.parent
        return np.bincount(parent[1:], minlength=parent.size)[parent] - 1

    def with_parents(parent, passed):
        passed[parent[passed]] = True
        return passed

    def halved(nodes):
        return np.where(nodes.kept, nodes.filtered_level, nodes.filtered_level / np.float32(2))

    def parents_kept(selection):
        return selection.kept[selection.components.tree.parent]

    summed = {
        "whole_tree": False,
        "parameters": {"power": AttributeParameter("The exponent.", "times", 2)},
    }
    rows = [
        (ATTRIBUTE_TABLE, "area_power", AttributeSpec("Area power", "", "", area_power, **summed)),
        (ATTRIBUTE_TABLE, "siblings", AttributeSpec("Siblings", "", "", siblings)),
        (RULE_TABLE, "family", FilterRuleSpec("", with_parents)),
        (RULE_TABLE, "twice", FilterRuleSpec("", TwoSweepSelection((0, 1), least_gain=2))),
        (OUTPUT_TABLE, "halved", OutputSpec("Halved", "", halved, lambda _: "f4", by_chunks=True)),
        (OUTPUT_TABLE, "above", OutputSpec("Above", "", parents_kept, lambda _: "u1")),
    ]
    for row in rows:
        monkeypatch.setitem(*row)


def by_definition(criteria=(ROUND,), rule="direct", output="filtered"):
    tree, (criterion,) = mt.build_tree(IMAGE), criteria
    parent, level = tree.node_parent, tree.node_level
    nodes, lines = range(parent.size), [list(ancestors(parent, n)) for n in range(parent.size)]
    passed = {
        "elongation": lambda: tree.attribute("elongation") <= 0.3,
        "area_power": lambda: node_masks(tree).sum(axis=(1, 2)) ** 3 >= 1000,
        "siblings": lambda: np.array([(parent[1:] == parent[n]).sum() > 2 for n in nodes]),
    }[criterion["attribute"]]()
    inside = np.bincount([n for line in lines if line and passed[line[0]] for n in line])
    kept = {
        "direct": passed,
        "family": passed | np.isin(nodes, parent[passed]),
        "twice": np.pad(inside, (0, parent.size - inside.size)) >= 2,
    }[rule]
    kept[0] = True
    filtered = level[[next((n for n in line if kept[n]), 0) for line in lines]]
    values = {
        "filtered": filtered,
        "halved": np.where(kept, filtered, filtered / 2).astype("f4"),
        "above": kept[parent].astype("u1"),
    }[output]
    return values[tree.node_map]


class Case(NamedTuple):
    name: str  # as the panel shows it
    fields: dict
    refusal: str = ""

    @property
    def recipe(self):
        return mt.Recipe(**{"criteria": [ROUND], **self.fields})


CASES = [
    Case("Area power", {"criteria": [{"attribute": "area_power", "min": 1000, "power": 3}]}),
    Case("Siblings", {"criteria": [{"attribute": "siblings", "min": 2}]}, "siblings"),
    Case("Family", {"rule": "family"}, "the rule family"),
    Case("Twice", {"rule": "twice"}),
    Case("Halved", {"output": "halved"}),
    Case("Above", {"output": "above"}, "the output above"),
]
