"""The further products that ``--enhance`` publishes beside a day's temperatures."""

from collections.abc import Sequence
from dataclasses import replace

from tbcore.errors import InputError, choose
from tbcore.geometry.grids import grid_named
from tbcore.gridding.methods import METHODS
from tbcore.gridding.settings import GridSettings

MOST_ENHANCEMENTS = 12


def parse_enhancements(texts: Sequence[str], main: GridSettings) -> tuple[GridSettings, ...]:
    """Each has its method's default parameters, and the main product's box, channels and partition."""
    if len(texts) > MOST_ENHANCEMENTS:
        raise InputError(f"--enhance: is given {len(texts)} times, over the limit of {MOST_ENHANCEMENTS}")
    chosen = {(each.method, each.grid.name): each for each in (_parse(text, main) for text in texts)}
    return tuple(chosen[name] for name in sorted(chosen))


def _parse(text: str, main: GridSettings) -> GridSettings:
    name, _, rest = text.partition(",")
    option, _, value = map(str.strip, rest.partition("="))
    if rest.strip() and not (option.casefold() == "grid" and value):
        raise InputError(f"--enhance: {text!r} is not METHOD or METHOD,grid=GRID")
    method = choose("--enhance", name, METHODS)
    try:
        grid = grid_named(value) if value else main.grid
        grid.window_of_box(main.bbox)
    except InputError as error:
        raise InputError(f"--enhance {text}: {error}") from None
    settings = replace(main, method=method, grid=grid, chosen_parameters=())
    return settings if METHODS[method].is_joint else replace(settings, guide=True, fixed_coast=False)
