"""Grimson (2018): STAT against Backus–Gilbert and least squares, on synthetic scenes of the Pampa coast."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tbcore.geometry.grids import grid_named
from tbcore.gridding.methods import METHODS
from tbcore.gridding.methods.lsqr import least_squares
from tbcore.gridding.methods.stat_cells import posterior
from tbcore.simulation.experiments.report import Claim, Progress, Report, Row, correlation, figure, rmse
from tbcore.simulation.pampa import BANDS, BandView, PampaPass

_PUBLISHED = ("stat-cells", "backus-gilbert", "lsqr")
# By band, as in BANDS, for the published methods.
_TABLE_1 = {
    ("RAND", 12.5): (
        (1.38, 4.16, 5.07, 7.25, 8.11),
        (5.05, 7.95, 8.66, 11.57, 13.66),
        (1.42, 7.81, 18.9, 689.5, 1047),
    ),
    ("RAND", 25): (
        (0.46, 0.65, 0.75, 2.20, 4.89),
        (0.94, 2.67, 3.55, 7.39, 10.51),
        (0.46, 0.65, 0.76, 2.65, 43.89),
    ),
    ("TRIG", 12.5): (
        (1.35, 3.19, 3.40, 3.82, 3.73),
        (3.11, 4.98, 5.50, 8.31, 10.66),
        (1.41, 7.79, 19.08, 694.5, 1053),
    ),
    ("TRIG", 25): (
        (0.46, 0.64, 0.75, 1.94, 2.90),
        (0.85, 2.18, 2.74, 5.39, 8.02),
        (0.46, 0.65, 0.76, 2.66, 40.19),
    ),
}
_TABLE_2 = {
    "border": (
        (0.41, 0.55, 0.58, 1.42, 2.51),
        (1.75, 6.28, 8.10, 16.66, 23.55),
        (0.42, 0.56, 0.59, 1.89, 14.92),
    ),
    "interior": (
        (0.46, 0.65, 0.77, 1.97, 2.93),
        (0.67, 1.24, 1.35, 2.16, 3.87),
        (0.46, 0.65, 0.78, 2.63, 41.03),
    ),
}
_FREEDOM = {12.5: (802.2, 355.3, 282.1, 115.0, 51.2), 25: (228.2, 220.1, 215.1, 158.9, 89.7)}

# Figures agree if they differ by at most this fraction, and errors tie within this factor.
_AGREEMENT, _TIE = 0.2, 1.02

_NOTES = (
    "The cells are those of EASE2_M12.5km and EASE2_M25km, cut by the built-in coast without its lakes. "
    "The pass is simulated, and the region lies under the middle of its swath.",
    "TRIG's 'geographical coordinates' have no unit in the paper. We read them as cells: in degrees the "
    "field would be almost flat, and in km it would not be smooth.",
    "As in the paper, the noise is known, the truth is constant in each cell, and backus-gilbert has the γ "
    "that suits each case best.",
    "stat is this product's default method, which the paper does not have. Its smooth fields are at a "
    "disadvantage on a truth that jumps from cell to cell. In the sweep of geolocation error it "
    "geocorrects.",
    "Table I is a mean of 30 scenes, or 30 draws of TRIG's noise, where the paper has 100. results.json "
    "adds the deviations and correlations.",
    "That γ is picked against the truth, which favours backus-gilbert.",
    "By equation 11 a cell's degrees of freedom are 1 - (its error / the prior's deviation)², so errors as "
    "small as Table I's imply more than the paper lists for wide footprints.",
    "The paper's border cells are 30 % larger than regular cells; its rule of merging leaves ours smaller on "
    "average.",
    "Where lsqr is ill-conditioned, its error is set by where it is stopped or damped, so only its order "
    "of size compares.",
)


@dataclass
class _Trials:
    truth: np.ndarray  # (trial, scored cell)
    estimates: dict[str, np.ndarray]  # the same, by method
    freedom: float

    def errors(self, method: str, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each trial's RMSE."""
        return np.sqrt(np.nanmean((self.estimates[method] - self.truth)[:, cells] ** 2, axis=1))

    def summary(self, method: str) -> dict[str, float]:
        errors = self.errors(method)
        rho = np.mean(list(map(correlation, self.estimates[method], self.truth)))
        return {"rmse": errors.mean(), "rmse_deviation": errors.std(), "correlation": rho}


def run(folder: Path, quick: bool, progress: Progress) -> Report:
    random, count = np.random.default_rng(2018), 2 if quick else 30
    regions = {size: PampaPass(grid_named(f"EASE2_M{size}km")) for size in ((25,) if quick else _FREEDOM)}
    bands = {(size, name): BandView(regions[size], BANDS[name]) for size in regions for name in BANDS}
    trials = {}
    for done, ((size, name), band) in enumerate(bands.items(), 1):
        scenes = [band.region.random_truth(random) for _ in range(count)]
        trials["RAND", size, name] = _compare(band, scenes, 1.0, random)
        trials["TRIG", size, name] = _compare(band, [band.region.smooth_truth()] * count, 1.0, random)
        progress(0.85 * done / len(bands))
    for size, region in regions.items():
        _draw_maps(
            region,
            {key: found for key, found in trials.items() if key[1] == size},
            folder / f"maps_{size}km.png",
        )
    rows = [*_table_1(trials), *_table_2(trials, regions[25].on_border)]
    for size, name in bands:
        paper = _FREEDOM[size][list(BANDS).index(name)]
        rows.append(
            Row(
                f"Degrees of freedom for signal, {size} km, {name}", trials["RAND", size, name].freedom, paper
            )
        )
    rows.append(
        Row(
            "Slowest stat-cells: cells, kernel and EM",
            max(_seconds(band, random) for band in bands.values()),
            "< 1",
            "s",
        )
    )
    repeats = 1 if quick else 5
    noise_rows, noise = _noise_sweep(bands[25, "K"], repeats, random, folder / "noise.png")
    shift_rows, shift = _shift_sweep(
        {name: bands[25, name] for name in BANDS}, repeats, random, folder / "geolocation.png"
    )
    details = {
        "trials": count,
        "observations_and_cells": {
            f"{size} km, {name}": band.kernel.shape for (size, name), band in bands.items()
        },
        "table_1": {
            f"{scene}, {size} km, {name}": {method: found.summary(method) for method in found.estimates}
            for (scene, size, name), found in trials.items()
        },
        "noise_sweep": noise,
        "geolocation_sweep": shift,
    }
    rows += noise_rows + shift_rows
    return Report("Grimson 2018: STAT on the Pampa coast", rows, _NOTES, details, judge(rows))


def judge(rows: list[Row]) -> list[Claim]:
    """The paper's claims, from the rows alone."""
    ours = {row.quantity: row.ours for row in rows}

    def starting(start: str, end: str = "") -> list[Row]:
        return [row for row in rows if row.quantity.startswith(start) and row.quantity.endswith(end)]

    def agreement(statement: str, chosen: list[Row]) -> Claim:
        worst = max(chosen, key=lambda row: abs(row.ours / float(row.paper or "nan") - 1))
        off = worst.ours / float(worst.paper or "nan") - 1
        return Claim(
            statement, abs(off) <= _AGREEMENT, f"at worst {100 * off:+.0f} % off, in '{worst.quantity}'"
        )

    def always_below(statement: str, ratios: dict[str, float], limit: float) -> Claim:
        worst = max(ratios, key=ratios.__getitem__)
        return Claim(statement, ratios[worst] <= limit, f"at worst {ratios[worst]:.2f}, in '{worst}'")

    def ratios(chosen: list[Row], old: str, *news: str) -> dict[str, float]:
        return {
            row.quantity: row.ours / min(ours[row.quantity.replace(old, new)] for new in news)
            for row in chosen
        }

    own = ": stat-cells"
    per_km = {row.quantity: row.ours for row in starting("RMSE gained", own)}
    return [
        agreement("Table I's errors of STAT on RAND", starting("Table I RMSE, RAND", own)),
        agreement("Table I's errors of STAT on TRIG", starting("Table I RMSE, TRIG", own)),
        agreement("The degrees of freedom for signal", starting("Degrees of freedom")),
        always_below(
            "STAT's error over the better benchmark's is never above 1",
            ratios(starting("Table I", own), own, ": backus-gilbert", ": lsqr"),
            _TIE,
        ),
        always_below(
            "STAT's error in border cells over that in interior cells is below 1",
            ratios(starting("Table II RMSE, border", own), "border", "interior"),
            1,
        ),
        always_below(
            "Backus-Gilbert's error in interior cells over that in border cells is below 1",
            ratios(starting("Table II RMSE, interior", ": backus-gilbert"), "interior", "border"),
            1,
        ),
        always_below("Geolocation error costs STAT under 1 K per km", per_km, 1),
    ]


def _compare(band: BandView, scenes: list[np.ndarray], noise: float, random: np.random.Generator) -> _Trials:
    observed = [band.observe(scene, noise, random) for scene in scenes]
    truth, tb = np.array(scenes)[:, band.region.scored], np.array([each.of_region for each in observed])
    fits = [posterior(band.kernel, each, band.region.classes, noise, noise) for each in tb]
    by_angle = band.backus_gilbert(tb)
    estimates = {
        "stat-cells": np.array([fit.mean for fit in fits]),
        "backus-gilbert": min(by_angle.swapaxes(0, 1), key=lambda estimate: rmse(estimate, truth)),
        "lsqr": least_squares(band.kernel, tb, METHODS["lsqr"].defaults["damping"] or 0)[0],
        "stat": np.array([band.stat(each.of_ground, noise) for each in observed]),
    }
    return _Trials(truth, estimates, float(np.mean([fit.signal.sum() for fit in fits])))


def _rows(
    title: str, found: _Trials, cells: Any, paper: tuple[tuple[float, ...], ...], name: str
) -> list[Row]:
    theirs = {
        method: column[list(BANDS).index(name)] for method, column in zip(_PUBLISHED, paper, strict=True)
    }
    return [
        Row(f"{title}, {name}: {method}", found.errors(method, cells).mean(), theirs.get(method), "K")
        for method in found.estimates
    ]


def _table_1(trials: dict[tuple[str, float, str], _Trials]) -> list[Row]:
    rows = []
    for (scene, size, name), found in sorted(trials.items(), key=lambda item: item[0][:2]):
        rows += _rows(f"Table I RMSE, {scene}, {size} km", found, slice(None), _TABLE_1[scene, size], name)
    return rows


def _table_2(trials: dict[tuple[str, float, str], _Trials], on_border: np.ndarray) -> list[Row]:
    rows = []
    for part, cells in (("border", on_border), ("interior", ~on_border)):
        for name in BANDS:
            rows += _rows(f"Table II RMSE, {part}", trials["TRIG", 25, name], cells, _TABLE_2[part], name)
    return rows


def _seconds(band: BandView, random: np.random.Generator) -> float:
    tb = band.observe(band.region.random_truth(random), 1.0, random).of_region
    started = time.process_time()
    band.region.cut()
    posterior(band.kernel_shifted(0), tb, band.region.classes, 1.0, 1.0)
    return time.process_time() - started


def _noise_sweep(
    band: BandView, repeats: int, random: np.random.Generator, path: Path
) -> tuple[list[Row], Any]:
    """The paper's figure 4."""
    levels = (0.25, 1, 2, 5, 10, 20)
    trials = [_compare(band, [band.region.smooth_truth()] * repeats, noise, random) for noise in levels]
    curves = {method: [found.errors(method).mean() for found in trials] for method in trials[0].estimates}
    with figure(path, panel=(5.5, 4)) as axes:
        for method, errors in curves.items():
            axes.plot(levels, errors, marker=".", label=method)
        axes.set(xlabel="Noise (K)", ylabel="RMSE (K)", title="TRIG, K band, 25 km")
        axes.legend()
    rows = [
        Row(f"RMSE with {levels[index]} K of noise, K, 25 km: {method}", errors[index], unit="K")
        for index in (0, 3, 5)
        for method, errors in curves.items()
    ]
    return rows, {"noise_k": levels, **curves}


def _shift_sweep(
    bands: dict[str, BandView], repeats: int, random: np.random.Generator, path: Path
) -> tuple[list[Row], Any]:
    """The paper's figure 5."""
    shifts, curves = (0, 1, 2, 3, 5), {}
    for name, band in bands.items():
        scene, classes = band.region.smooth_truth(), band.region.classes
        observed, truth = (
            [band.observe(scene, 1.0, random) for _ in range(repeats)],
            scene[band.region.scored],
        )
        curves[f"{name}: stat-cells"] = [
            np.mean(
                [rmse(posterior(kernel, each.of_region, classes, 1.0, 1.0).mean, truth) for each in observed]
            )
            for kernel in map(band.kernel_shifted, shifts)
        ]
        curves[f"{name}: stat"] = [
            np.mean([rmse(band.stat(each.of_ground, 1.0, km), truth) for each in observed]) for km in shifts
        ]
    with figure(path, panel=(7, 4)) as axes:
        for index, (label, errors) in enumerate(curves.items()):
            axes.plot(
                shifts, errors, "--" if index % 2 else "-", color=f"C{index // 2}", marker=".", label=label
            )
        axes.set(xlabel="Geolocation error (km)", ylabel="RMSE (K)", title="TRIG, 25 km")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    rows = [
        Row(
            f"RMSE gained over {shifts[-1]} km of geolocation error, {label}",
            (errors[-1] - errors[0]) / shifts[-1],
            "< 1" if label.endswith("cells") else None,
            "K/km",
        )
        for label, errors in curves.items()
    ]
    return rows, {"shift_km": shifts, **curves}


def _draw_maps(region: PampaPass, trials: dict[tuple[str, float, str], _Trials], path: Path) -> None:
    """The paper's figure 3."""
    shown = {key: found for key, found in trials.items() if key[2] in ("Ka", "Ku", "C")}
    with figure(path, len(shown), 5, panel=(2.2, 1.9)) as panels:
        for line, ((scene, size, name), found) in zip(
            panels, sorted(shown.items(), key=lambda item: item[0][0]), strict=True
        ):
            for axes, (title, values) in zip(
                line, {"truth": found.truth, **found.estimates}.items(), strict=True
            ):
                image = axes.imshow(
                    region.picture(values[0]), vmin=160, vmax=300, interpolation="nearest", aspect="auto"
                )
                axes.set(xticks=[], yticks=[], title=title if axes in panels[0] else "")
            line[0].set_ylabel(f"{scene}, {name}, {size} km")
        image.figure.colorbar(image, ax=panels, shrink=0.4, label="Brightness temperature (K)")
