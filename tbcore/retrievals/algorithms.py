"""The algorithms by name, with what each needs and gives."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

from tbcore.ancillary.snapshot import FIELDS
from tbcore.retrievals.methods import chang, kelly, lprm, lprm_prior, seasonal, smap
from tbcore.retrievals.methods.hydroalgo import algorithm as hydroalgo
from tbcore.retrievals.methods.hydroalgo.inputs import INPUTS, channels_of
from tbcore.retrievals.methods.multitemporal import algorithm as multitemporal
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen
from tbcore.retrievals.settings import RetrievalSettings

MULTITEMPORAL = "multitemporal"
_SOIL = ("soil_moisture", "plant_water_content", "vegetation_optical_depth")
_SNOW = ("snow_depth", "snow_water_equivalent")
_NETWORKS = {
    "soil_moisture": "soil-moisture",
    "plant_water_content": "pwc",
    **dict.fromkeys(_SNOW, "snow-depth"),
}

Channels = tuple[str, ...]


@dataclass(frozen=True)
class Algorithm:
    run: Callable[[Pixels, Screen, RetrievalSettings], dict[str, Estimate]]
    reference: str
    needs: Mapping[str, list[Channels]]  # for each variable, the sets of channels of which any one will do
    ancillary: tuple[str, ...] = ()  # the fields that it can use
    needs_baseline: bool = False  # where a place has none, the next algorithm gives its variables
    networks: Mapping[str, str] = field(default_factory=dict)  # for each variable, the model that it runs
    by_products: tuple[str, ...] = ()  # variables that it adds to the default ones when the bands choose it

    def gives(self, variable: str, channels: Collection[str]) -> bool:
        return any(set(needed) <= set(channels) for needed in self.needs.get(variable, []))


_L_BAND_FIELDS = tuple(name for name in FIELDS if not name.startswith("forest"))
_LPRM_NEEDS: dict[str, list[Channels]] = {name: [("CV", "CH", "KaV"), ("XV", "XH", "KaV")] for name in _SOIL}
# In order of preference, when the bands choose: the better on real data comes first.
ALGORITHMS = {
    "smap-dca": Algorithm(
        smap.dual_channel, "SPL2SMP version 9", {name: [("LV", "LH")] for name in _SOIL}, _L_BAND_FIELDS
    ),
    **{
        f"smap-sca-{pol.lower()}": Algorithm(
            partial(smap.single_channel, pol),
            "SPL2SMP version 9",
            {"soil_moisture": [(f"L{pol}",)]},
            _L_BAND_FIELDS,
        )
        for pol in "VH"
    },
    MULTITEMPORAL: Algorithm(
        multitemporal.retrieve,
        "optimal estimation with a baseline of each place",
        {name: [(f"{band}V", f"{band}H") for band in ("X", "C", "Ku")] for name in _SOIL},
        needs_baseline=True,
        by_products=("vegetation_optical_depth",),
    ),
    "seasonal": Algorithm(
        seasonal.retrieve,
        "a prior in season and latitude, fitted to ERA5 and corrected by the spectrum",
        {name: [seasonal.CHANNELS] for name in _SNOW},
        ("forest_fraction",),
    ),
    "lprm-prior": Algorithm(
        lprm_prior.retrieve,
        "Owe 2001 and Meesters 2005, with a prior by land cover under dense plants",
        _LPRM_NEEDS,
        ("clay_fraction",),
    ),
    "hydroalgo": Algorithm(
        hydroalgo.retrieve,
        "Santi 2016",
        {name: list(map(channels_of, INPUTS[product].values())) for name, product in _NETWORKS.items()},
        networks=_NETWORKS,
    ),
    "lprm": Algorithm(lprm.retrieve, "Owe 2001, Meesters 2005", _LPRM_NEEDS, ("clay_fraction",)),
    "kelly": Algorithm(
        kelly.retrieve,
        "Kelly 2009",
        {name: [kelly.CHANNELS] for name in _SNOW},
        ("forest_fraction", "forest_density"),
    ),
    "chang": Algorithm(chang.retrieve, "Chang 1987", {name: [("KuH", "KaH")] for name in _SNOW}),
}
# Named to a user whose channels are too few for any algorithm, because these need the fewest.
SIMPLEST = ("lprm", "chang", "smap-sca-v")
