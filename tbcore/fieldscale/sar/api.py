"""SAR backscatter in a raster or a table to a map or a table of one variable."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tbcore.errors import InputError, choose
from tbcore.fieldscale.sar.inputs import check_unit, read_column, stored_name, without_fill
from tbcore.fieldscale.sar.products import PRODUCTS
from tbcore.fieldscale.sar.retrieval import FLAGS, WET_SNOW_DB, SarRetrieval
from tbcore.files import PathLike
from tbcore.netcdf.conventions import derived_attributes
from tbcore.networks.model_file import read_model, shipped_path
from tbcore.networks.network import Model
from tbcore.rasters.grid import Window
from tbcore.rasters.reading import Raster, open_raster
from tbcore.rasters.writing import check_raster_output, flag_attributes, provenance, raster_writer
from tbcore.summary import Summary
from tbcore.tables import check_table_output, is_table, read_table, write_table
from tbcore.tables.columns import our_unit
from tbcore.units import UNCHANGED, Conversion

BANDS = {"soil-moisture": ("C", "X"), "pwc": ("C", "X"), "swe": ("X",), "woody-volume": ("LP",)}
MAX_PIXELS = 2_000_000_000
_VALUES_TO_JUDGE_UNIT = 10_000
_STANDARD_NAMES = {
    "soil_moisture": "volume_fraction_of_condensed_water_in_soil",
    "snow_water_equivalent": "lwe_thickness_of_surface_snow_amount",
}


@dataclass(frozen=True)
class _Job:
    source: Path
    out: Path
    model: Model
    model_path: Path
    incidence: float | None
    wet_snow_db: float

    def retrieval(self, names: list[str]) -> SarRetrieval:
        names = names if self.incidence is None or "incidence" in names else [*names, "incidence"]
        return SarRetrieval.for_inputs(self.model, names, self.source, self.wet_snow_db)


def sar_file(
    product: str,
    source: PathLike,
    out: PathLike,
    *,
    band: str,
    model: PathLike | None = None,
    incidence: float | None = None,
    wet_threshold: float | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Summary:
    """``incidence`` serves an input that has none of its own."""
    product = choose("PRODUCT", product, BANDS)
    name = f"sar-{product}-{choose(f'--band for {product}', band, BANDS[product]).lower()}"
    wet_snow_db = WET_SNOW_DB if wet_threshold is None else wet_threshold
    if not wet_snow_db < 0:
        raise InputError(f"--wet-threshold: {wet_snow_db:g} is not a negative number of dB")
    if incidence is not None and not 2 <= incidence <= 90:
        raise InputError(f"--incidence: {incidence:g} is not from 2 to 90 degrees")
    model_path = Path(model or shipped_path(name))
    job = _Job(Path(source), Path(out), read_model(model_path), model_path, incidence, wet_snow_db)
    if job.model.product != name:
        raise InputError(
            f"{model}: is a model for {job.model.product}, not {name}; see 'tbgrid train {name}'"
        )
    if is_table(source):
        return _from_table(job)
    with open_raster(source) as raster:
        return _from_raster(job, raster, progress)


def _from_table(job: _Job) -> Summary:
    check_table_output(job.out, [job.source, job.model_path])
    product = PRODUCTS[job.model.product]
    known = {name for inputs in product.networks.values() for name in inputs}
    table = read_table(job.source, lambda key: stored_name(key, known) is not None, product.table_columns)
    retrieval = job.retrieval(table.keys)
    columns = {
        name: read_column(table, stored)
        if (stored := stored_name(name, table.keys))
        else np.full(len(table), job.incidence)
        for name in retrieval.inputs
    }
    columns["incidence"][~table.good] = np.nan
    results, used = retrieval(columns)
    names = np.array([*retrieval.networks, ""])
    notes = [
        " ".join(name for name, bit in FLAGS.items() if bits & bit)
        for bits in results["retrieval_flag"].tolist()
    ]
    write_table(job.out, {**results, "retrieval_note": notes, "network": names[used]}, table)
    text, warnings = _describe(job, retrieval, _tally(retrieval, results, used), f"{len(table):,} rows")
    return Summary(text, warnings + table.assumptions + table.messages(), len(table.problems))


def _from_raster(job: _Job, raster: Raster, progress: Callable[[float], None]) -> Summary:
    check_raster_output(job.out, [job.source, job.model_path], raster.grid)
    if (pixels := math.prod(raster.grid.shape)) > MAX_PIXELS:
        raise InputError(f"{job.source}: {pixels:,} pixels are over the limit of {MAX_PIXELS:,}")
    retrieval = job.retrieval(list(raster.layers))
    layers = {name: stored_name(name, raster.layers) for name in retrieval.inputs}
    for layer in filter(None, layers.values()):
        check_unit(job.source, layer, _first_values(raster, layer))
    counts: Counter[str] = Counter()
    blocks = raster.grid.blocks()
    with raster_writer(
        job.out, raster.grid, _variables(job.model), _attributes(job, raster, retrieval)
    ) as write:
        for done, window in enumerate(blocks, 1):
            results, used = retrieval(
                {name: _read(job, raster, layer, window) for name, layer in layers.items()}
            )
            write(window, results)
            counts += _tally(retrieval, results, used)
            progress(done / len(blocks))
    return Summary(*_describe(job, retrieval, counts, f"{pixels:,} pixels"))


def _first_values(raster: Raster, layer: str) -> np.ndarray:
    found = np.empty(0, np.float32)
    for window in raster.grid.blocks():
        values = raster.read(layer, window)
        values = _conversion(raster, layer)(values[(values != 0) & (values != -9999)])
        found = np.append(found, values[np.isfinite(values)])
        if found.size >= _VALUES_TO_JUDGE_UNIT:
            break
    return found


def _read(job: _Job, raster: Raster, layer: str | None, window: Window) -> np.ndarray:
    if layer is None:
        return np.full([part.stop - part.start for part in window], job.incidence, np.float32)
    return without_fill(layer, _conversion(raster, layer)(raster.read(layer, window)))


def _conversion(raster: Raster, layer: str) -> Conversion:
    # A map that was turned into decibels often keeps the unit 1 of its source; its values show that.
    if raster.layers[layer].units.strip() == "1":
        return UNCHANGED
    return raster.conversion(layer, our_unit(layer) or "dB")


def _variables(model: Model) -> dict[str, dict]:
    words, standard = model.variable.replace("_", " "), _STANDARD_NAMES.get(model.variable)
    return {
        model.variable: {
            "long_name": words,
            "units": model.units,
            "coverage_content_type": "modelResult",
            "ancillary_variables": f"{model.variable}_uncertainty retrieval_flag",
            **({"standard_name": standard} if standard else {}),
        },
        f"{model.variable}_uncertainty": {
            "long_name": f"uncertainty of {words}, one standard deviation",
            "units": model.units,
            "coverage_content_type": "qualityInformation",
            **({"standard_name": f"{standard} standard_error"} if standard else {}),
        },
        "retrieval_flag": flag_attributes(f"why {words} is missing or doubtful", FLAGS),
    }


def _attributes(job: _Job, raster: Raster, retrieval: SarRetrieval) -> dict:
    settings = {
        "product": job.model.product,
        "networks": list(retrieval.networks),
        "incidence": job.incidence,
        "wet_threshold": job.wet_snow_db,
    }
    words = job.model.variable.replace("_", " ")
    attrs = derived_attributes(
        provenance([raster], [job.model_path], settings),
        title=f"{words.capitalize()} from SAR",
        summary=f"Retrieved from backscatter by neural networks, after Santi 2016. {job.model.origin}",
        keywords=f"{words}, SAR, backscatter",
    )
    measurements = next(iter(retrieval.networks.values())).measurements
    return attrs | {"calibration": f"{measurements} measurements" if measurements else "uncalibrated"}


def _tally(retrieval: SarRetrieval, results: dict[str, np.ndarray], used: np.ndarray) -> Counter[str]:
    flags = {name: np.count_nonzero(results["retrieval_flag"] & bit) for name, bit in FLAGS.items()}
    return Counter(
        flags | {name: np.count_nonzero(used == number) for number, name in enumerate(retrieval.networks)}
    )


def _describe(job: _Job, retrieval: SarRetrieval, counts: Counter[str], size: str) -> tuple[str, list[str]]:
    networks = ", ".join(name for name in retrieval.networks if counts[name]) or "none"
    flags = ", ".join(f"{counts[name]:,} {name}" for name in FLAGS if counts[name]) or "none"
    warning = (
        "uncalibrated: the network has seen only simulations; to fit it to your site, run "
        f"'tbgrid train {job.model.product} --table FILE' and give its result as --model"
    )
    text = f"{job.out}: {job.model.variable} for {size} (networks: {networks}; flags: {flags})"
    return text, [warning] if counts["uncalibrated"] else []
