"""The recipe, and whose its bounds are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._attributes.components import TreeComponents
from ..._attributes.definition import TreeDomain
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._building.kinds import KIND_TABLE
from ..._preparing.colour import ALL_COLOURS
from ..._recipes.applicability import inapplicable_fields
from ..._recipes.criterion import Criterion
from ..._recipes.presets import FilterPreset
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import has_sizes, output_of
from ..._runtime.checks import MOST_AXES
from .ranges import suggest_bounds

FitBounds = Callable[[Recipe, TreeComponents], Recipe]


@dataclass(frozen=True, eq=False)
class RecipeDraft:
    """A recipe whose bounds may still have to be fitted to a tree, by ``adapt``."""

    recipe: Recipe
    adapt: FitBounds | None = None


class RecipeSnapshot(NamedTuple):
    draft: RecipeDraft
    bounds_from: str
    preset: FitBounds | None
    preset_label: str


# What belongs to the image or the machine, and so outlasts a change of task.
_SHARED_FIELDS = {"axes", "axis_names", "channel", "algorithm", "saddles", "units"}
_COLOUR_OUTPUT = "patches"


def _shared_fields(recipe: Recipe, *more: str) -> dict[str, Any]:
    """All colours do not, as little else goes with them."""
    names = {*_SHARED_FIELDS, *more} - ({"channel"} if recipe.channel == ALL_COLOURS else set())
    return recipe.model_dump(include=names)


def _suggest_all_bounds(recipe: Recipe, components: TreeComponents) -> Recipe:
    return recipe.replace(criteria=[suggest_bounds(components, row) for row in recipe.criteria])


class RecipeState:
    """It emits nothing: `ExplorerSettings` announces a change once all its parts agree."""

    def __init__(self, fitted: Mapping[RecipeDraft, Recipe]) -> None:
        """``fitted`` belongs to the work, which notes there what it made of each draft."""
        self._fitted = fitted
        self._draft = RecipeDraft(Recipe(criteria=[{"attribute": "area"}]))
        self._preset_bounds: FitBounds | None = (
            None  # to run on each new image, while the bounds are ours
        )
        self.bounds_from = "panel"  # or "user", "recipe" or "finder"
        self.preset_label = ""  # while the recipe is as that preset made it
        self.loaded: Recipe | None = None
        self._saved_tasks: dict[
            str | None, tuple[Recipe, str, FitBounds | None, str]
        ] = {}  # by task

    @property
    def draft(self) -> RecipeDraft:
        fitted = self._fitted.get(self._draft)
        return self._draft if fitted is None else RecipeDraft(fitted)

    @property
    def recipe(self) -> Recipe:
        return self.draft.recipe

    def snapshot(self) -> RecipeSnapshot:
        return RecipeSnapshot(self.draft, self.bounds_from, self._preset_bounds, self.preset_label)

    def with_fitted_bounds(self, snapshot: RecipeSnapshot) -> RecipeSnapshot:
        """Return it with the bounds that have been fitted since."""
        fitted = self._fitted.get(snapshot.draft)
        return snapshot if fitted is None else snapshot._replace(draft=RecipeDraft(fitted))

    def restore(self, snapshot: RecipeSnapshot) -> None:
        self._draft, self.bounds_from, self._preset_bounds, self.preset_label = snapshot

    def edit(self, **fields: Any) -> None:
        draft = self.draft
        self._draft = RecipeDraft(draft.recipe.replace(**fields), draft.adapt)

    def load(self, recipe: Recipe) -> None:
        self._draft, self.bounds_from, self.preset_label = RecipeDraft(recipe), "recipe", ""
        self.loaded = recipe

    def use_preset(self, preset: FilterPreset) -> None:
        def adapt(recipe: Recipe, components: TreeComponents) -> Recipe:
            return recipe.replace(criteria=preset.criteria(components))

        shared = _shared_fields(self.recipe, "connectivity")
        recipe = Recipe(criteria=[{"attribute": "area"}], **shared, **preset.fields)
        self._draft, self._preset_bounds = RecipeDraft(recipe, adapt), adapt
        self.bounds_from, self.preset_label = "panel", preset.label

    def choose_task(self, finds: str | None, ndim: int) -> None:
        """Take a finder or the filter, as it was left. Choosing a finder again resets it."""
        old = self.recipe
        shared = _shared_fields(old)
        self._saved_tasks[old.finds] = old, self.bounds_from, self._preset_bounds, self.preset_label
        if finds is None:
            fresh = Recipe(criteria=[{"attribute": "area"}]), "panel"
        else:
            fresh = Recipe.preset(finds), "finder"
            shared["kind"] = old.kind if KIND_TABLE[old.kind].direction else fresh[0].kind
            if finds == old.finds:
                del self._saved_tasks[finds]
        recipe, self.bounds_from, self._preset_bounds, self.preset_label = self._saved_tasks.get(
            finds, (*fresh, None, "")
        )
        if recipe.channel == ALL_COLOURS:
            shared = {name: shared[name] for name in shared.keys() - {"channel", "saddles"}}
        if has_sizes(recipe) and self.bounds_from != "panel":
            shared["units"] = recipe.units
        self._draft = RecipeDraft(
            recipe.replace(**shared, connectivity=min(recipe.connectivity, ndim))
        )
        self.refit_bounds()

    def forget_other_tasks(self, only_in_colour: bool = False) -> None:
        left = self._saved_tasks.items() if only_in_colour else ()
        self._saved_tasks = {task: kept for task, kept in left if kept[0].channel != ALL_COLOURS}

    def edit_with_tree(self, adapt: FitBounds) -> None:
        """Change the recipe in a way that needs the tree."""
        self._give_bounds_to_user()
        self._draft = RecipeDraft(self.recipe, adapt)

    def set_criteria(self, criteria: list[Criterion]) -> None:
        self._give_bounds_to_user()
        self._draft = RecipeDraft(self.recipe.replace(criteria=criteria))

    def choose_attribute(self, row: int, name: str, **fields: Any) -> None:
        """Set a row's attribute, or add a row, with a bound that suits the image."""
        draft, criterion = self.draft, Criterion(attribute=name, **fields)

        def with_row(recipe: Recipe, new: Criterion) -> Recipe:
            rows = recipe.criteria
            return recipe.replace(criteria=[*rows[:row], new, *rows[row + 1 :]])

        def adapt(recipe: Recipe, components: TreeComponents) -> Recipe:
            recipe = recipe if draft.adapt is None else draft.adapt(recipe, components)
            return with_row(recipe, suggest_bounds(components, criterion))

        if row or self._preset_bounds or len(draft.recipe.criteria) > 1:
            self._give_bounds_to_user()  # together they mean something that no new guess would keep
        self._draft = RecipeDraft(with_row(draft.recipe, criterion), adapt)

    def choose_kind(self, kind: str) -> None:
        def suits(name: str | None) -> bool:
            return name is not None and ATTRIBUTE_TABLE[name].is_useful(TreeDomain(kind, MOST_AXES))

        criteria, best = self.recipe.criteria, self.recipe.best
        useful = [c for c in criteria if suits(c.attribute)]
        rows = useful or [Criterion(attribute="area")] * bool(criteria)
        if KIND_TABLE[kind].direction:
            self.leave_colours()
        recipe = self.recipe.replace(kind=kind, criteria=rows, best=best if suits(best) else None)
        self._draft = RecipeDraft(recipe, None if useful else _suggest_all_bounds)
        self.refit_bounds()

    def choose_channel(self, channel: str, ndim: int) -> None:
        if channel != ALL_COLOURS:
            self.restrict_to(TreeDomain(self.recipe.kind, ndim), channel=channel)
            return
        self.restrict_to(TreeDomain("shapes", ndim, has_levels=False), channel=channel)
        if output_of(self.recipe).keeps_levels:
            self.edit(output=_COLOUR_OUTPUT)
        self.refit_bounds()

    def leave_colours(self) -> None:
        if self.recipe.channel == ALL_COLOURS:
            self.choose_channel(Recipe().channel, MOST_AXES)

    def restrict_to(self, domain: TreeDomain, **fields: Any) -> None:
        """Change some fields, and drop what would then have no meaning."""
        if self.recipe.finds and (domain.on_surface or not domain.has_levels):
            self.choose_task(None, domain.ndim)
        wanted = self.recipe.model_copy(update=fields)
        if not (changes := {name: value for name, value, _ in inapplicable_fields(wanted, domain)}):
            self.edit(**fields)
            return
        emptied = changes.get("criteria") == []
        changes |= {"criteria": [{"attribute": "area"}]} if emptied else {}
        self._preset_bounds, self.preset_label = None, ""
        self._draft = RecipeDraft(
            self.recipe.replace(**fields | changes), _suggest_all_bounds if emptied else None
        )

    def refit_bounds(self) -> None:
        """Have the bounds fitted to the next tree, unless they are the user's."""
        if self.bounds_from == "panel":
            self._draft = RecipeDraft(self.recipe, self._preset_bounds or _suggest_all_bounds)

    def _give_bounds_to_user(self) -> None:
        self._preset_bounds, self.preset_label = None, ""
        self.bounds_from = "user" if self.bounds_from == "panel" else self.bounds_from
