"""The retrieved variables. Products, quality, tables, validation and quicklooks all read this one table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    units: str
    long_name: str
    standard_name: str | None = None  # in the CF conventions
    # The flags that make a value doubtful, besides those that do so for every variable.
    doubtful_flags: tuple[str, ...] = ()
    measured_range: tuple[float, float] | None = None  # of a station's value; None if none measures it
    column_aliases: str = ""  # other headings in a table of measurements, separated by spaces
    by_default: bool = True  # whether it is retrieved when the user names no algorithm
    has_quicklook: bool = True  # in a published day
    uses_snow_density: bool = False  # which depends on the snow class and the date


VARIABLES = {
    "soil_moisture": Variable(
        "m3 m-3",
        "surface soil moisture",
        "volume_fraction_of_condensed_water_in_soil",
        doubtful_flags=("cold_bare_ground", "dense_vegetation", "default_opacity"),
        measured_range=(0, 1),
        column_aliases="sm smc volumetric_soil_moisture soil_water_content soil_moisture_content",
    ),
    "plant_water_content": Variable(
        "kg m-2",
        "vegetation water content",
        doubtful_flags=("cold_bare_ground",),
        measured_range=(0, 100),
        column_aliases="pwc plant_water",
    ),
    "vegetation_optical_depth": Variable(
        "1",
        "microwave optical depth of the vegetation at nadir",
        doubtful_flags=("cold_bare_ground",),
        by_default=False,
        has_quicklook=False,
    ),
    "snow_depth": Variable(
        "cm",
        "snow depth",
        "surface_snow_thickness",
        measured_range=(0, 2000),
        column_aliases="snow_height",
        has_quicklook=False,
    ),
    "snow_water_equivalent": Variable(
        "mm",
        "snow water equivalent",
        "lwe_thickness_of_surface_snow_amount",
        measured_range=(0, 10_000),
        column_aliases="swe",
        uses_snow_density=True,
    ),
}
