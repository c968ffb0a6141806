"""The table of options, from which the commands, the flows and tbgrid.toml take theirs.

Each tuple is in the order of its flow's parameters, which is public, so a new option goes last.
Every command imports this module, so it must import nothing slow.
"""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from flows.option import REQUIRED, Option
from tbcore.gridding.methods import METHODS
from tbcore.gridding.methods.parameters import PARAMETERS
from tbcore.sensors import SENSORS

POLL_DAYS = 7
SILENT_HOURS = 48.0
TIMEOUT_MINUTES = 30.0

# The headings of --help. `grid` takes every option of the first two, and `retrieve` those of the third.
GRIDDING = "Gridding"
METHOD_SETTINGS = "Settings of single gridding methods"
RETRIEVAL = "Retrieval"
FURTHER_PRODUCTS = "Further products"
RUNNING = "Running"
GROUPS = (GRIDDING, METHOD_SETTINGS, RETRIEVAL, FURTHER_PRODUCTS, RUNNING)

Address = str | Path
Day = date | str


def _grids() -> Iterable[str]:
    from tbcore.geometry.grids import GRIDS

    return GRIDS


# Options that several commands take.

SENSOR = Option("sensor", str, f"{', '.join(SENSORS)}, or a CF swath file's sensor.", REQUIRED)
SOURCE = Option(
    "source", Address, "The granules: a folder, s3://BUCKET/PREFIX, cmr://NAME or gportal://L1B.", REQUIRED
)
DEST = Option("dest", Address, "The products: a folder or s3://BUCKET/PREFIX.", REQUIRED)
PUBLISHED_SENSOR = SENSOR.but(help="The sensor in that destination, such as amsr2.")
DATE = Option("date", Day, "The UTC day, as YYYY-MM-DD or 'yesterday'.", REQUIRED, metavar="DAY")
START = Option("start", Day, "The first UTC day, as YYYY-MM-DD.", REQUIRED, metavar="DAY")
END = Option("end", Day, "The last day, which is included.", REQUIRED, metavar="DAY")
TRAILING_DAYS = Option("trailing_days", int, "Earlier days that a daily run brings up to date too.", 0)
OUT = Option("out", Address, "The file to write.", REQUIRED, metavar="FILE")
BBOX = Option(
    "bbox",
    str | list[float],
    "West, south, east and north in degrees; west greater than east crosses 180°.",
    group=GRIDDING,
    metavar="W,S,E,N",
)
ANCILLARY = Option(
    "ancillary", Address, "Temperature, vegetation and soil data.", group=RETRIEVAL, metavar="FILE_OR_SOURCE"
)
SURFACE_CLASS = Option(
    "surface_class",
    str,
    "One class of your partition.",
    unset="land",
    group=RETRIEVAL,
    metavar="NAME",
    flag="class",
)
THRESHOLDS = Option(
    "thresholds",
    dict[str, float | str] | list[str],
    "A mask's threshold, such as snow_index=5.",
    group=RETRIEVAL,
    metavar="NAME=VALUE",
    flag="threshold",
    repeatable=True,
)
WORKERS = Option("workers", int, "Cores to use.", unset="all", group=RUNNING, minimum=1)
SCHEDULER = Option(
    "scheduler", str, "A Dask scheduler, such as tcp://HOST:8786.", group=RUNNING, metavar="ADDRESS"
)
DRY_RUN = Option("dry_run", bool, "Say what would be done, and change nothing.", False, group=RUNNING)

# A flow takes the methods' settings as one dictionary, and a command as an option each.
METHOD_PARAMETERS = Option(
    "parameters",
    dict[str, float],
    f"Settings of single gridding methods, by name: {', '.join(PARAMETERS)}. See 'tbgrid grid --help'.",
    group=METHOD_SETTINGS,
)
EACH_METHOD_PARAMETER = tuple(
    Option(name, parameter.type, parameter.help, group=METHOD_SETTINGS)
    for name, parameter in PARAMETERS.items()
)

# What daily, backfill and poll have in common.
PRODUCTION = (
    Option("method", str, "The gridding method.", "stat", choices=tuple(METHODS), group=GRIDDING),
    Option(
        "grid",
        str,
        "EASE2_ with M, T, N or S and 25km, 12.5km, 6.25km or 3.125km; EASE2_ with M, N or S and 36km, 09km "
        "or 03km; latlon_0.1deg; latlon_0.25deg.",
        unset="EASE2_M12.5km; for SMAP EASE2_M09km",
        choices=_grids,
        group=GRIDDING,
    ),
    BBOX,
    Option("channels", str | list[str], "Such as 18.7H,36.5V.", unset="all", group=GRIDDING, metavar="LIST"),
    Option(
        "partition",
        Address,
        "Polygons with a 'class'.",
        unset="land and water",
        group=GRIDDING,
        metavar="FILE",
    ),
    Option("geocorrect", bool, "Correct the geolocation.", True, group=GRIDDING),
    METHOD_PARAMETERS,
    Option(
        "algorithm",
        str,
        "One retrieval, or several with commas between them.",
        unset="the best that has its bands",
        choices=(
            *("multitemporal", "lprm-prior", "lprm", "hydroalgo", "seasonal", "kelly", "chang"),
            *("smap-dca", "smap-sca-v", "smap-sca-h"),
        ),
        group=RETRIEVAL,
        metavar="LIST",
    ),
    ANCILLARY,
    Option(
        "model",
        list[Address],
        "A network from 'tbgrid train'.",
        group=RETRIEVAL,
        metavar="FILE",
        repeatable=True,
    ),
    Option(
        "region",
        list[str],
        "Also downscale a region, as NAME=PREDICTORS. Add ,training=TABLE or ,method=pri or ,keep-mean.",
        group=FURTHER_PRODUCTS,
        metavar="NAME=PREDICTORS",
        repeatable=True,
    ),
    Option(
        "reprocess",
        bool,
        "Warning: replaces published days with what the source has now, even if they lose granules. Changed "
        "settings become the whole collection's, and runs with the old ones are then refused.",
        False,
        group=RUNNING,
    ),
    WORKERS,
    Option("keep_work_days", int, "Days to keep gridded granules.", 30, group=RUNNING),
    Option("guide", bool, "stat: sharp channels guide the coarse ones.", True, group=GRIDDING),
    Option(
        "baseline",
        Address,
        "A file from 'tbgrid baseline', as a path or on S3.",
        group=RETRIEVAL,
        metavar="FILE",
    ),
    Option("indices", bool, "Also write the polarisation and frequency indices.", False, group=RETRIEVAL),
    Option("sharpen", bool, "Sharpen C band with Ka band (SFIM).", False, group=RETRIEVAL),
    Option(
        "snow_class",
        str,
        "Sturm's class, for snow density.",
        unset="tundra",
        choices=("tundra", "taiga", "prairie", "maritime", "alpine"),
        group=RETRIEVAL,
    ),
    SURFACE_CLASS,
    THRESHOLDS,
    Option(
        "enhance",
        str | list[str],
        "Also publish another method's temperatures, such as rsir or rsir,grid=EASE2_M3.125km.",
        group=FURTHER_PRODUCTS,
        metavar="METHOD[,grid=G]",
        repeatable=True,
    ),
    Option(
        "timeout_minutes",
        float,
        "Fail if no step finishes for this long.",
        unset=f"{TIMEOUT_MINUTES:g}",
        group=RUNNING,
    ),
    Option("fixed_coast", bool, "stat: trust the map, and look for no water.", False, group=GRIDDING),
    Option(
        "water", Address, "Polygons of water, added to the built-in coast.", group=GRIDDING, metavar="FILE"
    ),
)

DAILY = (SENSOR, DATE, SOURCE, DEST, TRAILING_DAYS, *PRODUCTION)
BACKFILL = (SENSOR, START, END, SOURCE, DEST, SCHEDULER, *PRODUCTION)
POLL = (
    SENSOR,
    SOURCE,
    DEST,
    Option("since", Day, "The first day looked at.", unset=f"{POLL_DAYS} days ago", metavar="DAY"),
    Option("silent_hours", float, "Warn of a source this far behind.", unset=f"{SILENT_HOURS:g}"),
    *PRODUCTION,
)

GRID = (
    OUT.but(help="The gridded file to write.", metavar="FILE.nc"),
    *(option for option in PRODUCTION if option.group in (GRIDDING, METHOD_SETTINGS)),
    WORKERS,
)
RETRIEVE = (
    OUT.but(help="NetCDF for a gridded file; CSV or xlsx for a table."),
    ANCILLARY.but(repeatable=True),
    *(option for option in PRODUCTION if option.group == RETRIEVAL and option is not ANCILLARY),
)
CHECK = (
    SENSOR,
    SOURCE,
    DEST,
    DATE.but(default=None, unset="the day of the newest granule"),
    BBOX.but(help="Search a catalogue only near this box."),
    ANCILLARY,
)

BASELINE = (
    OUT.but(help="The NetCDF file to write, as a path or on S3."),
    Option("table", Address, "A table whose rows have a date and a site or position.", positional=True),
    DEST.but(default=None, help="The folder or s3://BUCKET/PREFIX whose published temperatures are fitted."),
    PUBLISHED_SENSOR.but(default=None),
    START.but(default=None, unset="the first published"),
    END.but(default=None, unset="8 days ago"),
    SCHEDULER,
    WORKERS,
    SURFACE_CLASS,
    THRESHOLDS,
)

FIELDS = (
    Option("postings", Address, "A table with lat, lon, tb and azimuth.", REQUIRED, positional=True),
    Option(
        "fields",
        Address,
        "Polygons with an id: GeoJSON, a GeoPackage or a shapefile.",
        REQUIRED,
        positional=True,
    ),
    OUT.but(help="The result: .csv, .xlsx or .geojson."),
    Option("altitude", float, "Height above the ground, in metres.", REQUIRED, metavar="M"),
    Option("incidence", float, "The beam's angle from the vertical, in degrees.", REQUIRED, metavar="DEG"),
    Option("beamwidth", float, "Full width at half power, in degrees.", REQUIRED, metavar="DEG"),
    Option("method", str, "How the fields are separated.", "odc", choices=("odc", "stat", "idw")),
    Option("class_property", str, "Groups fields for stat.", unset="class, or crop", metavar="NAME"),
    Option("min_coverage", float, "Postings' worth that a field needs for a value.", unset="1"),
)

DOWNSCALE = (
    Option("coarse", Address, "A raster with soil_moisture in m3/m3.", REQUIRED, positional=True),
    Option("predictors", Address, "A finer raster; integer layers are categories.", REQUIRED, metavar="FINE"),
    OUT.but(help="The result: .nc or .tif."),
    Option(
        "training",
        Address,
        "A table with lat, lon and soil_moisture.",
        unset="learn from the coarse raster",
        metavar="TABLE",
    ),
    Option("method", str, "The downscaling method.", "srrm", choices=("srrm", "pri")),
    Option("keep_mean", bool, "Keep each coarse cell's mean.", False),
    Option("clusters", int, "Number of clusters for srrm.", unset="by cross-validation"),
)
ONE_WIDTH = Option("one_width", bool, "For srrm: the paper's kernel, one width for all predictors.", False)

_SAR_PRODUCTS = ("soil-moisture", "pwc", "swe", "woody-volume")
SAR = (
    Option(
        "product",
        str,
        "What to retrieve.",
        REQUIRED,
        choices=_SAR_PRODUCTS,
        metavar="|".join(_SAR_PRODUCTS),
        positional=True,
    ),
    Option(
        "source",
        Address,
        "A raster or a table of backscatter in dB.",
        REQUIRED,
        metavar="INPUT",
        positional=True,
    ),
    OUT.but(help="For a raster .nc or .tif; for a table .csv or .xlsx."),
    Option(
        "band",
        str,
        "X for swe, LP for woody-volume; otherwise C or X.",
        REQUIRED,
        choices=("C", "X", "LP"),
        metavar="C|X|LP",
    ),
    Option("model", Address, "Networks from 'tbgrid train'.", unset="uncalibrated ones", metavar="FILE"),
    Option("incidence", float, "The angle in degrees, for an input that has no incidence.", metavar="DEG"),
    Option("wet_threshold", float, "A drop in dB that means wet snow.", unset="-3", metavar="DB"),
)
