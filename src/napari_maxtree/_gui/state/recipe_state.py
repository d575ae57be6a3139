"""The panel's recipe, and whether its bounds are the panel's guess or someone's choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ..._attributes.components import TreeComponents
from ..._attributes.definition import TreeDomain
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._building.kinds import KIND_TABLE
from ..._preparing.colour import ALL_COLOURS
from ..._preparing.stains import STAIN_TABLE
from ..._recipes.applicability import inapplicable_fields
from ..._recipes.criterion import Criterion
from ..._recipes.presets import FilterPreset
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import has_sizes, output_of
from ..._runtime.checks import MOST_AXES
from ..._selecting.blob_score import SCORE_TABLE
from .suggested_bounds import suggest_bounds

FitBounds = Callable[[Recipe, TreeComponents], Recipe]
# Who set the bounds. Only the panel's own are fitted again to each new tree.
BoundsOrigin = Literal["panel", "user", "recipe", "finder"]


@dataclass(frozen=True, eq=False)
class RecipeDraft:
    """A recipe whose bounds may still have to be fitted to a tree, by ``fit_bounds``."""

    recipe: Recipe
    fit_bounds: FitBounds | None = None


class RecipeSnapshot(NamedTuple):
    """All that is needed to put a `RecipeState` back, for undo or on return to a mode."""

    draft: RecipeDraft
    bounds_from: BoundsOrigin
    preset_bounds: FitBounds | None = None
    preset_label: str = ""


# What belongs to the image or the machine, and so outlasts a change of mode (a finder, or filter).
_SHARED_FIELDS = {"axes", "axis_names", "channel", "algorithm", "saddles", "units"}
_COLOUR_OUTPUT = "patches"  # the output that is truest to an image's colours


def _shared_fields(recipe: Recipe, *more: str) -> dict[str, object]:
    """Return the fields that carry over to another mode or preset."""
    names = {*_SHARED_FIELDS, *more}
    if recipe.channel == ALL_COLOURS:  # few recipes work with that
        names.discard("channel")
    return recipe.model_dump(include=names)


def _area_filter(**fields: Any) -> Recipe:
    return Recipe(criteria=[{"attribute": "area"}], **fields)


def criteria_with(recipe: Recipe, row: int, criterion: Criterion) -> list[Criterion]:
    """Return the criteria with one row replaced, or added if it is past the last."""
    return [*recipe.criteria[:row], criterion, *recipe.criteria[row + 1 :]]


def _suggest_all_bounds(recipe: Recipe, components: TreeComponents) -> Recipe:
    return recipe.replace(criteria=[suggest_bounds(components, row) for row in recipe.criteria])


class RecipeState:
    """Holds the recipe and makes each kind of change to it.

    It emits nothing: `ExplorerSettings` reports a change once all its parts agree.
    """

    def __init__(self, fitted: Mapping[RecipeDraft, Recipe]) -> None:
        """`PipelineRunner` notes in ``fitted`` the recipe that it made of each draft."""
        self._fitted = fitted
        self._draft = RecipeDraft(_area_filter())
        self.bounds_from: BoundsOrigin = "panel"
        self._preset_bounds: FitBounds | None = None  # while the bounds are the panel's
        self.preset_label = ""  # while the recipe is as that preset made it
        self.loaded: Recipe | None = None  # the last recipe that was given whole
        self._saved_modes: dict[str | None, RecipeSnapshot] = {}  # by finder; None is the filter
        self._dark_before_stain = False  # the kind was changed for the stain's sake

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
        self._draft = RecipeDraft(draft.recipe.replace(**fields), draft.fit_bounds)

    def load(self, recipe: Recipe) -> None:
        self._draft = RecipeDraft(recipe)
        self.bounds_from = "recipe"
        self.preset_label = ""
        self.loaded = recipe
        self._dark_before_stain = False

    def use_preset(self, preset: FilterPreset) -> None:
        def preset_bounds(recipe: Recipe, components: TreeComponents) -> Recipe:
            return recipe.replace(criteria=preset.criteria(components))

        recipe = _area_filter(**_shared_fields(self.recipe, "connectivity"), **preset.fields)
        self._draft = RecipeDraft(recipe, preset_bounds)
        self.bounds_from = "panel"
        self._preset_bounds = preset_bounds
        self.preset_label = preset.label

    def choose_mode(self, finds: str | None, ndim: int) -> None:
        """Take a finder or the filter, as it was left. Choosing a finder again resets it."""
        old = self.recipe
        shared = _shared_fields(old)
        self._saved_modes[old.finds] = self.snapshot()
        if finds is None:
            fresh = RecipeSnapshot(RecipeDraft(_area_filter()), "panel")
        else:
            finder = Recipe.preset(finds)
            fresh = RecipeSnapshot(RecipeDraft(finder), "finder")
            shared["kind"] = old.kind if KIND_TABLE[old.kind].direction else finder.kind
            if finds == old.finds:
                del self._saved_modes[finds]
        mode = self._saved_modes.get(finds, fresh)
        recipe = mode.draft.recipe
        if recipe.channel == ALL_COLOURS:
            shared.pop("channel", None)
            shared.pop("saddles", None)
        if has_sizes(recipe) and mode.bounds_from != "panel":
            shared["units"] = recipe.units
        recipe = recipe.replace(**shared, connectivity=min(recipe.connectivity, ndim))
        self.restore(mode._replace(draft=RecipeDraft(recipe)))
        self.refit_bounds()

    def forget_other_modes(self) -> None:
        self._saved_modes.clear()

    def forget_colour_modes(self) -> None:
        self._saved_modes = {
            finds: mode
            for finds, mode in self._saved_modes.items()
            if mode.draft.recipe.channel != ALL_COLOURS
        }

    def edit_with_tree(self, fit_bounds: FitBounds) -> None:
        """Change the recipe in a way that needs the tree."""
        self._give_bounds_to_user()
        self._draft = RecipeDraft(self.recipe, fit_bounds)

    def set_criteria(self, criteria: list[Criterion]) -> None:
        self._give_bounds_to_user()
        self._draft = RecipeDraft(self.recipe.replace(criteria=criteria))

    def choose_attribute(self, row: int, name: str, **fields: Any) -> None:
        """Set a row's attribute, or add a row, with a bound that suits the image."""
        draft = self.draft
        criterion = Criterion(attribute=name, **fields)

        def fit_row(recipe: Recipe, components: TreeComponents) -> Recipe:
            if draft.fit_bounds is not None:
                recipe = draft.fit_bounds(recipe, components)
            suggested = suggest_bounds(components, criterion)
            return recipe.replace(criteria=criteria_with(recipe, row, suggested))

        has_other_rows = row > 0 or len(draft.recipe.criteria) > 1
        if has_other_rows or self._preset_bounds:
            self._give_bounds_to_user()  # together they mean something that no new guess would keep
        unfitted = draft.recipe.replace(criteria=criteria_with(draft.recipe, row, criterion))
        self._draft = RecipeDraft(unfitted, fit_row)

    def choose_kind(self, kind: str) -> None:
        """Change the kind of tree, and drop the attributes that say nothing about it."""

        def is_useful(name: str | None) -> bool:
            return name is not None and ATTRIBUTE_TABLE[name].is_useful(TreeDomain(kind, MOST_AXES))

        old = self.recipe
        useful = [criterion for criterion in old.criteria if is_useful(criterion.attribute)]
        criteria = [Criterion(attribute="area")] if old.criteria and not useful else useful
        best = old.best if old.best in SCORE_TABLE or is_useful(old.best) else None
        if KIND_TABLE[kind].direction:
            self.leave_colours()
        recipe = self.recipe.replace(kind=kind, criteria=criteria, best=best)
        self._draft = RecipeDraft(recipe, None if useful else _suggest_all_bounds)
        self.refit_bounds()

    def _follow_stain(self, was_stain: bool) -> None:
        """What is dark in the picture is bright in a stain, and on another scale."""
        is_stain = self.recipe.channel in STAIN_TABLE
        if is_stain == was_stain:
            return
        if is_stain:
            self._dark_before_stain = self.recipe.kind == "min"
        if self._dark_before_stain and self.recipe.kind == ("min" if is_stain else "max"):
            self.edit(kind="max" if is_stain else "min")
        self.refit_bounds()

    def choose_channel(self, channel: str, ndim: int) -> None:
        if channel != ALL_COLOURS:
            was_stain = self.recipe.channel in STAIN_TABLE
            self.restrict_to(TreeDomain(self.recipe.kind, ndim), channel=channel)
            self._follow_stain(was_stain)
            return
        self.restrict_to(TreeDomain("shapes", ndim, has_levels=False), channel=channel)
        if output_of(self.recipe).keeps_levels:
            self.edit(output=_COLOUR_OUTPUT)
        self.refit_bounds()

    def leave_colours(self) -> None:
        """If the tree is built on all colours, go back to the default channel."""
        if self.recipe.channel == ALL_COLOURS:
            self.choose_channel(Recipe().channel, MOST_AXES)

    def leave_stains(self) -> None:
        """A grey image has none, so go back to the default channel."""
        if self.recipe.channel in STAIN_TABLE:
            self.choose_channel(Recipe().channel, MOST_AXES)

    def restrict_to(self, domain: TreeDomain, **fields: Any) -> None:
        """Change some fields, and drop what would then have no meaning."""
        finders_apply = domain.has_levels and not domain.on_surface
        if self.recipe.finds and not finders_apply:
            self.choose_mode(None, domain.ndim)
        wanted = self.recipe.model_copy(update=fields)
        changes = {name: value for name, value, _ in inapplicable_fields(wanted, domain)}
        if not changes:
            self.edit(**fields)
            return
        lost_all_criteria = changes.get("criteria") == []
        if lost_all_criteria:
            changes["criteria"] = [{"attribute": "area"}]
        self._forget_preset()
        recipe = self.recipe.replace(**fields | changes)
        self._draft = RecipeDraft(recipe, _suggest_all_bounds if lost_all_criteria else None)

    def refit_bounds(self) -> None:
        """Have the bounds fitted to the next tree, if they are the panel's."""
        if self.bounds_from == "panel":
            self._draft = RecipeDraft(self.recipe, self._preset_bounds or _suggest_all_bounds)

    def _give_bounds_to_user(self) -> None:
        self._forget_preset()
        if self.bounds_from == "panel":
            self.bounds_from = "user"

    def _forget_preset(self) -> None:
        self._preset_bounds = None
        self.preset_label = ""
