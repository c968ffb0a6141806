"""The columns that tbgrid's commands read: their units, and the other names that people give them."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from tbcore.sensors import band_of
from tbcore.tables.cells import Cell, clean_text
from tbcore.units import KELVIN_DIFFERENCE, UNCHANGED, Conversion, conversion
from tbcore.variables import VARIABLES


class Column(NamedTuple):
    unit: str | None  # None for text, classes and times
    other_names: str = ""


_BACKSCATTER = [
    f"{band}{polarisation}{season}"
    for band in ("", "l_", "p_")
    for polarisation in ("vv", "vh", "hh", "hv")
    for season in ("", "_reference")
]
COLUMNS = {
    "lat": Column("degree", "latitude latitud breite breitengrad center_lat centre_lat decimal_latitude"),
    "lon": Column(
        "degree", "longitude long lng longitud laengengrad center_lon centre_lon decimal_longitude"
    ),
    "date": Column(None, "datetime timestamp acquisition_date observation_date obs_date datum fecha dates"),
    "time": Column(
        None, "utc time_of_day utc_time scan_time overpass_time obs_time acquisition_time uhrzeit"
    ),
    "year": Column(None, "yr yyyy"),
    "month": Column(None),
    "day": Column(None, "day_of_month"),
    "doy": Column(None, "day_of_year julian_day jday yday"),
    "hour": Column(None, "hr"),
    "minute": Column(None),
    "site": Column(None, "site_id site_name station station_id station_name"),
    "pass": Column(None, "orbit_direction pass_direction orbit_pass asc_desc overpass direction node orbit"),
    "incidence": Column(
        "degree",
        "incidence_angle incident_angle angle_of_incidence earth_incidence earth_incidence_angle inc_angle "
        "inc_ang inc eia theta angle local_incidence_angle boresight_incidence",
    ),
    "azimuth": Column("degree", "azimuth_angle azi az"),
    "tb": Column("K", "brightness_temperature bt"),
    "surface_temperature": Column(
        "K",
        "soil_temperature effective_temperature land_surface_temperature skin_temperature temperature "
        "surface_temp soil_temp surf_temp t_surf t_surface t_soil t_eff lst stl1 skt",
    ),
    "clay_fraction": Column("1", "clay clay_content clay_frac"),
    "bulk_density": Column("g cm-3", "soil_bulk_density"),
    "vegetation_opacity": Column(
        "1", "opacity veg_opacity tau vod optical_depth vegetation_optical_depth nadir_opacity"
    ),
    "vegetation_water_content": Column("kg m-2", "vegetation_water veg_water_content"),
    "ndvi": Column("1"),
    "ndvi_max": Column("1", "max_ndvi"),
    "land_cover": Column(None, "landcover_class igbp igbp_class lc_type1"),
    "albedo": Column("1", "omega single_scattering_albedo scattering_albedo"),
    "roughness": Column("1", "roughness_coefficient roughness_parameter"),
    "albedo_dca": Column("1"),
    "roughness_dca": Column("1"),
    "forest_fraction": Column("1", "forest_frac"),
    "forest_density": Column("1"),
    **{name: Column(row.units, row.column_aliases) for name, row in VARIABLES.items() if row.measured_range},
    "woody_volume": Column("t/ha"),
} | {
    name: Column("dB", f"sigma0_{name} sigma_{name} s0_{name} {name}_sigma0 {name.removesuffix('erence')}")
    for name in _BACKSCATTER
}
_BY_LETTERS = {
    spelling.replace("_", ""): name
    for name, column in COLUMNS.items()
    for spelling in (*column.other_names.split(), name)
}
_MAY_BE_MISSPELT = [
    name
    for name in (*COLUMNS, "latitude", "longitude", "incidence_angle")
    if len(name) > 7 and name not in _BACKSCATTER and not name.endswith("_dca")
]
_LEAST_LIKENESS = 0.88  # one wrong letter in nine

_BRACKETED = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]$")
_AFTER_A_MARK = re.compile(r"(.+?)(?:\s+/\s*|,\s+|\s+in\s+|/(?=[a-z°%])|\s*(?=[°%]))(\S.*)", re.I)
_UNIT_SUFFIX = re.compile(
    r"(deg_?|degrees?_)?([kcfnesw]|north|south|east|west)|kelvin|celsius|fahrenheit|deg|degrees?|dd|rad|radians?"
    r"|[cm]?m|in|inch(es)?|ft|feet|met(er|re)s?|pct|perc|percent|db|lin|linear|utc|gmt|local|wgs84"
    r"|kg_?m_?[23]|c?m3_?c?m_?3|g_?cm_?3|g_?kg|t_?ha|\d+_?cm"
)
# What may stand in a heading's brackets without being a unit.
_REMARK = re.compile(
    r"(at )?(\d+ ?(-|to) ?)?\d+(\.\d+)? ?[cm]?m( depth)?|(at )?[\d.]+ ?ghz|\d{4}|wgs ?-?84"
    r"|epsg:? ?4326|(at )?nadir|native|raw|corrected|calibrated|toa|surface|land"
    r"|mean|average|avg|measured|observed|optional|in[ -]situ|probe|volumetric|[vh](-?pol)?|(sigma|σ) ?0|dms"
    r"|amsr-?[2e3]|smap|era5(-land)?|modis|(l|c|x|ku|k|ka|w)[ -]band|ka|ku"
)
_SOUTH_OR_WEST = re.compile(r"(°|deg\.?|degrees?)?[ _]?(s|south|w|west)")
_FREQUENCY = r"(?P<ghz>\d{1,3}(?:[._p]\d{1,3})?)_?(?:ghz)?"
_POLARISATION = r"(?:pol_?)?(?P<polarisation>[vh])(?:_?pol)?"
_CHANNELS = [
    re.compile(
        rf"(?P<stem>tb|bt|t_b|btemp|brightness_?temp(?:erature)?)?_?{first}_?{second}"
        r"(?P<uncertainty>_(?:uncertainty|unc|std|sd|sigma|error|err))?"
    )
    for first, second in ((_FREQUENCY, _POLARISATION), (_POLARISATION, _FREQUENCY))
]
_JAXA_GHZ = {1: 1.4, 6: 6.9, 7: 7.3, 10: 10.7, 18: 18.7, 23: 23.8, 36: 36.5}


class Heading(NamedTuple):
    """A column's heading, taken apart."""

    key: str  # as ``column_key`` gives it
    name: str  # our name for the column, or else the key
    unit: str  # as stated, with any remarks; empty if none


def column_key(name: Cell) -> str:
    """The form in which names are compared: "Clay Fraction (0-1)" gives ``clay_fraction``."""
    return _plain(_BRACKETED.sub("", clean_text(name)))


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    key, text = column_key(text), clean_text(text).strip('#*:" ')
    if channel := _channel(_plain(re.sub(r"[()\[\]]|,(?!\d)", " ", text))):  # JAXA's "(36.5GHz,H)"
        return Heading(channel, channel, "")
    stated: list[str] = []
    while bracket := _BRACKETED.search(text):
        text, stated = text[: bracket.start()], [bracket[1], *stated]
    readings = [(_plain(text), "")]
    if marked := _AFTER_A_MARK.fullmatch(text):
        readings.append((_plain(marked[1]), marked[2]))
    words = _plain(text).split("_")
    for count in range(1, min(len(words), 4)):
        if _UNIT_SUFFIX.fullmatch(suffix := "_".join(words[-count:])):
            readings.append(("_".join(words[:-count]), suffix))
    for find in (_channel, _named, _misspelt):
        for spelling, unit in readings:
            if name := find(spelling):
                return Heading(key, name, "; ".join(filter(None, [unit, *stated])))
    # Alone, "vwc" is as often a probe's volumetric water content.
    if key == "vwc" and stated:
        return Heading(key, "vegetation_water_content" if "g" in stated[0] else "soil_moisture", stated[0])
    return Heading(key, key, "; ".join(stated))


def our_unit(name: str) -> str | None:
    if _channel(name):
        return KELVIN_DIFFERENCE if name.endswith("_uncertainty") else "K"
    return COLUMNS[name].unit if name in COLUMNS else None


def stated_conversion(name: str, stated: str, ours: str) -> Conversion:
    """To our unit, from what a heading states. Raises ValueError if that is neither its unit nor a remark."""
    found = UNCHANGED
    for part in (part.strip().removeprefix("in ") for part in re.split(r"[,;]", stated)):
        if side := name in ("lat", "lon") and _SOUTH_OR_WEST.fullmatch(part.casefold()):
            if (side[2][0] == "s") != (name == "lat"):
                raise ValueError(part)
            found = Conversion(-1.0)
        elif not _REMARK.fullmatch(part.casefold()) and (change := conversion(part, ours)) != UNCHANGED:
            found = change
    return found


def _plain(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", re.sub(r"(?<=\d),(?=\d)", ".", text.strip('#*:" '))).casefold()


def _named(key: str) -> str | None:
    return _BY_LETTERS.get(re.sub(r"[_.]", "", key))


def _misspelt(key: str) -> str | None:
    if len(key) > 40 or re.search(r"\d", key):
        return None
    alike = [name for name in _MAY_BE_MISSPELT if name[:2] == key[:2] and abs(len(name) - len(key)) < 2]
    return next(map(_named, get_close_matches(key, alike, 1, _LEAST_LIKENESS)), None)


def _channel(key: str) -> str | None:
    """``tb_6.9v`` for ``tb6p9v``, ``tb_6_9v``, ``tb06v``, ``tb069v``, ``tb_v_6.9`` or ``6.9ghz_v``."""
    if not (match := next(filter(None, (pattern.fullmatch(key) for pattern in _CHANNELS)), None)):
        return None
    ghz = float(re.sub(r"[_p]", ".", match["ghz"]))
    if match["ghz"].isdigit():
        if not match["stem"] and key[0] in "vh":  # R calls any unnamed column V1, V2 and so on
            return None
        ghz = _JAXA_GHZ.get(int(ghz), ghz)
        if not band_of(ghz) and band_of(ghz / 10) and not 110 <= ghz <= 185:
            ghz /= 10
    elif not match["stem"] and not band_of(ghz):
        return None
    if not match["stem"] and match["ghz"].isdigit() and "ghz" not in key and (ghz < 6 or not band_of(ghz)):
        return None
    return f"tb_{ghz}{match['polarisation']}{'_uncertainty' if match['uncertainty'] else ''}"
