"""Time series at points, and area means over polygons: what ``tbgrid extract`` does."""

from collections.abc import Mapping, Sequence

import numpy as np

from tbcore.analysis.cell_reading import CellReader, Progress
from tbcore.analysis.contents import FLAG, QUALITY, SCAN_TIME, Layer, as_seconds, as_times
from tbcore.analysis.places import Places, read_places
from tbcore.analysis.stack import Stack, some_of, stack_for
from tbcore.archive.published import Day
from tbcore.errors import InputError
from tbcore.files import PathLike
from tbcore.retrievals.quality import Quality
from tbcore.summary import Summary
from tbcore.tables import check_table_output, write_table

MAX_VALUES = 200_000_000  # places times passes times columns
_WORKBOOK_ROWS = 1_048_575
_BOOKKEEPING = (SCAN_TIME, "ascending", "off_centre_km", "input_number")
_DOUBTFUL = "doubtful"

Columns = dict[str, np.ndarray]


def extract_file(
    dest: PathLike,
    sensor: str,
    places: PathLike,
    out: PathLike,
    *,
    start: Day = None,
    end: Day = None,
    variables: Sequence[str] = (),
    channels: Sequence[str] = (),
    recommended: bool = False,
    progress: Progress = lambda _: None,
) -> Summary:
    out = check_table_output(out, [places])
    stack = stack_for(dest, sensor, variables, channels, start, end)
    usual = [name for name, held in stack.variables.items() if held.dims and name not in _BOOKKEEPING]
    layers = [layer for layer in stack.layers(variables or usual, channels) if layer.variable != SCAN_TIME]
    where = read_places(places, stack)
    columns = series(stack, where, layers, recommended, progress)
    place, doubtful = columns.pop("place"), columns.pop(_DOUBTFUL)
    if out.suffix.casefold() == ".xlsx" and len(place) > _WORKBOOK_ROWS:
        raise InputError(f"{out}: {len(place):,} rows are more than a workbook holds; name a .csv file")
    spelt = {"id": np.array(where.ids, object)[place], **columns}
    write_table(out, spelt | {"date": columns["date"].astype(str), "time": iso_times(columns["time"])})

    messages = where.messages + stack.gaps()
    if unseen := [where.ids[number] for number in np.setdiff1d(where.place, place)]:
        messages.append(f"no pass saw {'any land in ' * where.are_polygons}{some_of(unseen)}")
    if doubtful.any():
        messages.append(f"{doubtful.sum():,} rows hold doubtful values; --recommended leaves those out")
    days = len({when.day for when in stack.readers})
    text = f"rows: {len(place):,}; places: {len(set(place)):,} of {len(where.ids):,}; days: {days:,}"
    return Summary(f"{text}{stack.provenance}\n{out}", messages, where.bad_rows)


def iso_times(times: np.ndarray) -> np.ndarray:
    return np.datetime_as_string(times, "s", "UTC")


def series(
    stack: Stack, places: Places, layers: Sequence[Layer], recommended: bool, progress: Progress
) -> Columns:
    """A row for each place and pass that saw it, by place and then by time."""
    if (size := len(places.ids) * len(stack.readers) * (len(layers) + 4)) > MAX_VALUES:
        raise InputError(
            f"--places: the table could hold {size:,} values, over the limit of {MAX_VALUES:,}; "
            "name fewer places, days or variables"
        )
    grades = {layer: Layer(name) for layer in layers if (name := stack.variables[layer.variable].graded_by)}
    needed = list(dict.fromkeys([Layer(SCAN_TIME), *layers, *grades.values()]))
    parts = []
    for when, read in CellReader(stack, places.cell).each_pass(needed, progress):
        values = dict(zip(needed, read, strict=True))
        doubtful = np.zeros(len(places.cell), bool)
        for layer, grade in grades.items():
            if recommended:
                values[layer] = np.where(values[grade] == Quality.RECOMMENDED, values[layer], np.nan)
            else:
                doubtful |= values[grade] == Quality.DOUBTFUL
        rows = (_area_means if places.are_polygons else _at_points)(
            places, values, layers, doubtful, recommended
        )
        count = len(rows["place"])
        parts.append(
            {"date": np.full(count, when.day, "M8[D]"), "pass": np.full(count, when.direction), **rows}
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((columns["time"], columns["place"]))
    return {name: column[order] for name, column in columns.items()}


def _at_points(
    places: Places, values: Mapping[Layer, np.ndarray], layers: Sequence[Layer], doubtful: np.ndarray, _: bool
) -> Columns:
    time = values[Layer(SCAN_TIME)]
    columns = {"place": places.place, _DOUBTFUL: doubtful, "time": time}
    columns |= {layer.name: values[layer] for layer in layers}
    return {name: column[~np.isnat(time)] for name, column in columns.items()}


def _area_means(
    places: Places,
    values: Mapping[Layer, np.ndarray],
    layers: Sequence[Layer],
    doubtful: np.ndarray,
    recommended: bool,
) -> Columns:
    """Over the cells that have a value. A flag is set if any cell has it, and a quality is the worst."""
    count, seconds = len(places.ids), as_seconds(values[Layer(SCAN_TIME)])
    surfaces = {layer: "water" if layer.variable.startswith("tb_water") else "land" for layer in layers}
    used = set(surfaces.values()) or {"land"}
    seen_area = np.isfinite(seconds) * sum(places.shared_area[surface] for surface in used)
    seen = seen_area > 0

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(places.place, weights, count)

    def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        return part / np.where(whole > 0, whole, np.nan)

    def mean(numbers: np.ndarray, area: np.ndarray) -> np.ndarray:
        return ratio(total(area * np.nan_to_num(numbers)), total(area * np.isfinite(numbers)))

    columns = {"place": np.arange(count), _DOUBTFUL: total(doubtful & seen) > 0}
    columns["time"] = as_times(mean(seconds, seen_area))
    coverages = {"coverage": ratio(total(seen_area), np.sum([places.whole_area[s] for s in used], axis=0))}
    for layer in layers:
        numbers, area = values[layer], places.shared_area[surfaces[layer]]
        if layer.variable == FLAG:
            columns[FLAG] = np.zeros(count, numbers.dtype)
            np.bitwise_or.at(columns[FLAG], places.place[seen], numbers[seen])
        elif layer.variable.endswith(QUALITY):
            good, poor = (
                total(seen & (numbers == grade)) > 0 for grade in (Quality.RECOMMENDED, Quality.DOUBTFUL)
            )
            cases = [good & (recommended | ~poor), poor & (not recommended)]
            columns[layer.name] = np.select(cases, [Quality.RECOMMENDED, Quality.DOUBTFUL], Quality.NO_VALUE)
        else:
            columns[layer.name] = mean(numbers, area)
            if Layer(layer.variable + QUALITY) in values:
                covered = total(area * np.isfinite(numbers))
                coverages[f"{layer.name}_coverage"] = ratio(covered, places.whole_area["land"])
    return {name: column[total(seen_area) > 0] for name, column in (columns | coverages).items()}
