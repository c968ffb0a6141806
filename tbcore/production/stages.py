"""The stages of a day, in order, each with what it needs and what it makes. A new product is a row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tbcore.archive.record import DOWNSCALED, RETRIEVALS, TEMPERATURES
from tbcore.production import day_files, stage_inputs
from tbcore.production.day_files import DEFAULT_MAP, GeotiffWriter, NewFile
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.production.stage_inputs import Available
from tbcore.products.geotiff import write_retrieval_geotiffs, write_water_geotiff


@dataclass(frozen=True)
class Product:
    stage: str  # its key in the archive's STAGES, which says when its files are remade
    task: str  # the name of its task in the Prefect UI
    needs: Callable[[Job, Plan, Available], Plan]  # enters its inputs in the day's record
    makes: Callable[[Job, Plan, Path, int], list[NewFile]]  # writes NetCDF files into a folder, on n threads
    quicklooks: tuple[str | None, ...] = (DEFAULT_MAP,)  # a variable is drawn if it is anywhere above zero
    geotiffs: GeotiffWriter | None = None
    sources: Callable[[Job], list[str | None]] = lambda job: []  # addresses for which ``makes`` may log in


PRODUCTS = (
    Product(
        TEMPERATURES,
        task="composite",
        needs=stage_inputs.find_temperature_inputs,
        makes=day_files.make_temperatures,
        quicklooks=(DEFAULT_MAP, "open_water_fraction"),
        geotiffs=write_water_geotiff,
    ),
    Product(
        RETRIEVALS,
        task="retrieve",
        needs=stage_inputs.find_retrieval_inputs,
        makes=day_files.make_retrievals,
        quicklooks=("soil_moisture", "plant_water_content", "snow_water_equivalent"),
        geotiffs=write_retrieval_geotiffs,
        sources=lambda job: [job.ancillary],
    ),
    Product(
        DOWNSCALED,
        task="downscale",
        needs=stage_inputs.find_region_inputs,
        makes=day_files.make_regions,
    ),
)


def product_of(stage: str) -> Product:
    """The stages of --enhance have no row. They share that of the temperatures."""
    by_stage = {product.stage: product for product in PRODUCTS}
    return by_stage.get(stage, by_stage[TEMPERATURES])


def stale_products(plan: Plan) -> list[Product]:
    """The products that have files to make, in order."""
    stale = [product_of(stage) for stage, _ in plan.stale]
    return [product for product in PRODUCTS if product in stale]


def make_derived_files(job: Job, plan: Plan, folder: Path, new_files: Sequence[NewFile]) -> list[NewFile]:
    """The quicklooks and GeoTIFFs of the new files, and of published files that have lost theirs."""
    windows = {gridding.stage: gridding.settings.window for gridding in job.products}
    derived = []
    for file in [*new_files, *day_files.undrawn_files(job, plan, folder)]:
        product = product_of(file.stage)
        derived += day_files.draw_quicklooks(file, product.quicklooks)
        if product.geotiffs:
            window = windows.get(file.stage, job.settings.window)
            derived += day_files.make_geotiffs(file, product.geotiffs, window)
    return derived
