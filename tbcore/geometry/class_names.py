"""What the names of a partition's classes mean."""

import re
from collections.abc import Sequence

UNCOVERED = "other"
_WATER = re.compile(
    r"(fresh|salt|sea|open)?water(bod(y|ies)|way|course)?s?|(sea|ocean|lake|river|reservoir|lagoon|pond|bay|gulf"
    r"|fjord|canal|stream|loch|lough)s?|estuar(y|ies)|agua|acqua|eau|wasser|lac|lago|laguna|mer|meer|see"
)
# In "lake shore" and "river terrace" the last word is the thing; in "Lake Nasser" it is not.
_DRY_GROUND = re.compile(
    r"(terrace|bank|shore|shoreline|coast|cliff|side|front|edge|margin|meadow|plain|floodplain|valley|basin|delta"
    r"|bed|flat|beach|dune|sand|island|isle|land|forest|wood|field|crop|farm|pasture|grass|marsh|swamp|district"
    r"|catchment|buffer|zone|melon|park|deposit|sediment|vegetation)(s|es)?"
)
_NEGATIONS = {"no", "non", "not", "dry", "dried", "former", "drained", "near"}


def is_water(name: str) -> bool:
    """For a class's name as it stands in a variable's: lower case, with underscores."""
    words = re.findall(r"[a-z]+", name.casefold())
    waters = [place for place, word in enumerate(words) if _WATER.fullmatch(word)]
    if not waters or _NEGATIONS.intersection(words[: waters[-1]]):
        return False
    return not any(_DRY_GROUND.fullmatch(word) for word in words[waters[-1] + 1 :])


def land_and_water_of(classes: Sequence[str]) -> tuple[int, int] | None:
    """Their numbers, if the classes are one of land and one of water, beside any uncovered ground."""
    lands = [number for number, name in enumerate(classes) if name != UNCOVERED and not is_water(name)]
    waters = [number for number, name in enumerate(classes) if is_water(name)]
    return (lands[0], waters[0]) if len(lands) == len(waters) == 1 else None
