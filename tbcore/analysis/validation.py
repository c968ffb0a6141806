"""Published products against measurements on the ground: what ``tbgrid validate`` does."""

import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from tbcore.analysis.cell_reading import Progress
from tbcore.analysis.contents import QUALITY, Layer
from tbcore.analysis.matching import Matches, match
from tbcore.analysis.places import locate
from tbcore.analysis.scores import LEAST_MATCHES, SCORES, Score, score
from tbcore.analysis.series import iso_times, series
from tbcore.analysis.stack import Stack, published_stack, some_of
from tbcore.archive.published import Day
from tbcore.archive.record import RETRIEVALS
from tbcore.errors import InputError
from tbcore.files import PathLike, check_input, check_output
from tbcore.retrievals.quality import Quality
from tbcore.stations.ismn import is_ismn_download, read_ismn
from tbcore.stations.probes import Probes, read_probe_table
from tbcore.summary import Summary
from tbcore.tables import write_table

WINDOW_MINUTES = 60
_MAP_NAME = "scores_map.png"

Scores = dict[str, Score]


def validate_files(
    probes: PathLike,
    dest: PathLike,
    sensor: str,
    out: PathLike,
    *,
    start: Day = None,
    end: Day = None,
    variable: str | None = None,
    direction: str | None = None,
    window: int = WINDOW_MINUTES,
    all_values: bool = False,
    progress: Progress = lambda _: None,
) -> Summary:
    out = Path(out)
    for name in ("scores.csv", "matches.csv"):
        check_output(out / name, [probes])
    with _opened(Path(probes), variable) as found:
        stack = published_stack(dest, sensor, [RETRIEVALS], start, end).of_direction(direction)
        if found.variable not in stack.variables:
            raise InputError(f"{stack.name}: the products of {sensor} have no {found.variable}")
        limit = None if found.by_day else np.timedelta64(window, "m")
        matched = _match_all(probes, found, stack, limit, all_values, _share(progress, 0, 0.7))
    results = [(matches, score(*matches.pairs)) for matches in matched]
    write_table(out / "scores.csv", _score_columns(results, found.variable))
    write_table(out / "matches.csv", _match_columns(matched))
    scored = [(matches, scores) for matches, scores in results if matches.is_enough]
    _draw(out, results, stack, found.variable, _share(progress, 0.7, 1))
    messages = found.messages + stack.gaps() + _remarks(matched, stack, found, all_values)
    return Summary(f"{_overview(scored, found, stack)}\n{out / 'scores.csv'}", messages, found.bad_rows)


def _opened(path: Path, variable: str | None) -> AbstractContextManager[Probes]:
    if not path.is_dir():
        check_input(path)
    if not is_ismn_download(path):
        return nullcontext(read_probe_table(path, variable))
    if variable is not None and variable.strip().casefold() != "soil_moisture":
        raise InputError(
            f"--variable: only soil_moisture is read from an ISMN download; give {variable} in a table"
        )
    return read_ismn(path)


def _share(progress: Progress, first: float, last: float) -> Callable[[float], None]:
    return lambda done: progress(first + (last - first) * done)


def _match_all(
    path: PathLike,
    probes: Probes,
    stack: Stack,
    window: np.timedelta64 | None,
    all_values: bool,
    progress: Progress,
) -> list[Matches]:
    """For the stations on the grid."""
    stations, name = probes.stations, probes.variable
    lat, lon = np.array([(station.lat, station.lon) for station in stations]).T
    places = locate(path, [station.id for station in stations], lat, lon, stack)
    probes.messages += places.messages
    rows = series(stack, places, [Layer(name), Layer(name + QUALITY)], False, _share(progress, 0, 0.8))
    rows = {key: column[np.isfinite(rows[name])] for key, column in rows.items()}
    matched = []
    for number in places.place:
        own = slice(*np.searchsorted(rows["place"], [number, number + 1]))
        overpasses = rows["time"][own].astype("M8[s]"), rows["pass"][own], rows[name][own]
        recommended = rows[name + QUALITY][own] == Quality.RECOMMENDED
        matched.append(match(stations[number], *overpasses, recommended, window, all_values))
        progress(0.8 + 0.2 * len(matched) / len(places.place))
    return matched


def _score_columns(results: list[tuple[Matches, Scores]], variable: str) -> dict[str, list[Any]]:
    rows = []
    for matches, scores in results:
        station, count = matches.station, int(matches.scored.sum())
        rows.append(
            {
                "id": station.id,
                "n": count,
                **{name: scores[name].value for name in SCORES},
                **{f"{name}_{end}": getattr(scores[name], end) for name in SCORES for end in ("low", "high")},
                "probe_std": matches.probe[matches.scored].std() if matches.is_enough else None,
                "n_doubtful": int((matches.scored & ~matches.recommended).sum()),
                "variable": variable,
                "lat": station.lat,
                "lon": station.lon,
                "depth_from": station.depth[0],
                "depth_to": station.depth[1],
                "network": station.network,
                "probe": matches.sensor,
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def _match_columns(matched: list[Matches]) -> dict[str, np.ndarray]:
    product, probe, time, direction = map(np.concatenate, zip(*(one.pairs for one in matched), strict=True))
    ids = np.array([one.station.id for one in matched], object).repeat([one.scored.sum() for one in matched])
    quality = np.concatenate([~one.recommended[one.scored] for one in matched]).astype(int)
    return {
        "id": ids,
        "pass": direction,
        "time": iso_times(time),
        "product": product,
        "probe": probe,
        "quality": quality,
    }


def _draw(
    out: Path, results: list[tuple[Matches, Scores]], stack: Stack, variable: str, progress: Progress
) -> None:
    from tbcore.analysis.validation_figures import draw_score_map, draw_series
    from tbcore.products.maps import pretty_units

    attrs = stack.variables[variable].attrs
    quantity = f"{attrs.get('long_name', variable)} ({pretty_units(attrs.get('units', ''))})"
    source, used = f"{stack.attrs.get('sensor', 'the product')}{stack.provenance}", set()
    for matches, scores in results:
        name = _as_file_name(matches.station.id)
        while name.casefold() in used:
            name += "_"
        used.add(name.casefold())
        path = out / f"series_{name}.png"
        path.unlink(missing_ok=True)  # an earlier run's would pass for this one's
        if matches.is_enough:
            draw_series(path, matches, scores, quantity, source)
        progress(len(used) / (len(results) + 1))
    (out / _MAP_NAME).unlink(missing_ok=True)
    if scored := [(matches, scores) for matches, scores in results if matches.is_enough]:
        draw_score_map(out / _MAP_NAME, scored, quantity, source)


def _as_file_name(text: str) -> str:
    encoding = sys.getfilesystemencoding()  # ASCII in some locales
    return re.sub(r"[^\w.-]+", "_", text.encode(encoding, "replace").decode(encoding))[:50]


def _remarks(matched: list[Matches], stack: Stack, probes: Probes, all_values: bool) -> list[str]:
    days = f"from {min(stack.readers).day} to {max(stack.readers).day}"
    few = [one for one in matched if not one.is_enough]
    enough = [one for one in matched if one.is_enough]
    cases = {
        f"not scored, for the products have no {probes.variable} there {days}": [
            o for o in few if not len(o.time)
        ],
        f"not scored, for fewer than {LEAST_MATCHES} overpasses {days} meet a measurement": [
            one for one in few if len(one.time)
        ],
        "scored on doubtful values, for too few are recommended": [
            one for one in enough if not all_values and not one.recommended[one.scored].all()
        ],
    }
    remarks = [
        f"{why}: {some_of([one.station.id for one in these])}" for why, these in cases.items() if these
    ]
    return remarks + ["the measurements have no time of day, so they were matched by UTC day"] * probes.by_day


def _overview(scored: list[tuple[Matches, Scores]], probes: Probes, stack: Stack) -> str:
    text = f"{probes.variable}{stack.provenance}: {len(scored):,} of {len(probes.stations):,} stations scored"
    medians = [
        f"{name} {np.median(values):.3g}"
        for name in SCORES
        if (values := [scores[name].value for _, scores in scored if np.isfinite(scores[name].value)])
    ]
    return f"{text}\nmedians: {', '.join(medians)}" if medians else text
