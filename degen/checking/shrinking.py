"""Make a generated program simpler, for as long as it shows its defect."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from degen.collection.recipes import Menu, Recipe, draw_recipe, replay

# Tells for each recipe in turn whether it shows the defect.
Attempts = Callable[[Iterable[Recipe]], Iterator[bool]]


def _used_choices(choices: Sequence[int], menu: Menu) -> list[int]:
    """The choices that the menu uses, each below its number of alternatives."""
    choose, used = replay(choices), []

    def noted(count: int) -> int:
        used.append(choose(count))
        return used[-1]

    draw_recipe(noted, menu)
    return used


def _lowered(choices: list[int], first: int) -> Iterator[tuple[int, list[int]]]:
    """Each choice set to 0 and to 1, going round once from this position."""
    for j in (*range(first, len(choices)), *range(first)):
        for value in range(min(choices[j], 2)):
            yield j, [*choices[:j], value, *choices[j + 1 :]]


def shrunk(
    choices: Sequence[int],
    menu: Menu,
    recipe: Recipe,
    attempts: Attempts,
    may_go_on: Callable[[], bool],
) -> Recipe:
    """The recipe from which no single lower choice shows the defect, unless the work runs out."""
    if recipe.padding:
        # The chain is the only part that the choices do not give.
        small = replace(recipe, padding=0)
        if not next(attempts([small])):
            return recipe
        recipe = small
    current, position, tried = _used_choices(choices, menu), 0, {recipe}
    while may_go_on():
        candidates: dict[Recipe, tuple[int, list[int]]] = {}
        for j, lower in _lowered(current, position):
            if (candidate := draw_recipe(replay(lower), menu)) not in tried:
                candidates.setdefault(candidate, (j, lower))
        for candidate, shows_it in zip(candidates, attempts(list(candidates)), strict=False):
            tried.add(candidate)
            if shows_it:
                recipe, (position, current) = candidate, candidates[candidate]
                break
        else:
            break
    return recipe
