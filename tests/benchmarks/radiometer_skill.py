"""The tables of docs/validation.md on the radiometers' retrievals."""

import numpy as np
import pandas as pd

import tbcore
from tbcore.ancillary.cover_map import land_cover_at
from tbcore.networks.model_file import shipped_model
from tbcore.retrievals.methods import seasonal
from tbcore.retrievals.methods.hydroalgo.simulation import simulate_land
from tbcore.retrievals.pixels import polarisation_index
from tbcore.retrievals.season import days_from_new_year
from tests.support import dallas, gmi, real_land
from tests.support.land import has_flag, run_on_pixels
from tests.support.real_land import retrieved, tbgrid
from tests.support.skill import cells, cells_of_the_mean, figure, skill, skill_of, withheld, withheld_line

SOIL = ("lprm-prior", "lprm", "hydroalgo")
SNOW = ("seasonal", "hydroalgo", "chang", "kelly")
SMAP = ("smap-dca", "smap-sca-v", "smap-sca-h")
SODANKYLA = {"lat": 67.362, "lon": 26.633}


def by_algorithm(table, folder, algorithms):
    return {f"`{name}`": retrieved(table, folder, "--algorithm", name) for name in algorithms}


def scored(results, variable, measured, decimals):
    return {name: cells(skill_of(rows, variable, rows[measured]), decimals) for name, rows in results.items()}


def dallas_series(samples, folder):
    table = pd.read_csv(samples / dallas.TABLE)
    table[table.date < "2015"].to_csv(folder / "early.csv", index=False)
    tbgrid("baseline", folder / "early.csv", "--out", folder / "baseline.nc")
    results = {
        "`multitemporal` (the default)": retrieved(table, folder),
        "The same, with a baseline from 2013 and 2014": retrieved(
            table, folder, "--baseline", folder / "baseline.nc"
        ),
        **by_algorithm(table, folder, SOIL),
    }
    series = {name: rows.soil_moisture for name, rows in results.items()} | {
        "NASA's polarisation-difference product": table.nasa_npd,
        "NASA's single-channel product": table.nasa_sca,
    }
    index = polarisation_index(table["tb_10.7V"], table["tb_10.7H"])

    def row(values, in_moisture=True):
        found = dallas.dallas_score(table, values)
        return {
            "Rows with a value": figure(found.share, ".0%"),
            "r": figure(found.r, "z.2f"),
            "r of anomalies": figure(found.anomaly_r, "z.2f"),
            "Night minus day, m³/m³": figure(found.night_less_day if in_moisture else np.nan, "+z.3f"),
        }

    return {name: row(values) for name, values in series.items()} | {
        "The polarisation index at 10.7 GHz": row(index, in_moisture=False)
    }


def gmi_moisture(samples, folder):
    table = pd.read_csv(samples / gmi.TABLE).query(gmi.WARM_AND_DRY)
    results = by_algorithm(table, folder, SOIL)
    default, moisture, bands = results["`lprm-prior`"], table.era5_moisture, gmi.longitude_bands(table)

    def only(kept):
        return default.assign(soil_moisture=default.soil_moisture.where(kept))

    results = {
        "`lprm-prior` (the default)": results.pop("`lprm-prior`"),
        "Its recommended values": only(default.soil_moisture_quality == 0),
        "Its doubtful values": only(default.soil_moisture_quality == 1),
        "Its values where `lprm` has one": only(results["`lprm`"].soil_moisture.notna()),
        "Its values without a position": retrieved(table.drop(columns=["lat", "lon"]), folder),
        **results,
    }
    cover = pd.Series(land_cover_at(table.lat.to_numpy(), table.lon.to_numpy()), table.index)
    by_cover = withheld(bands, lambda learnt: cover.map(moisture[learnt].groupby(cover).mean()))
    by_line = withheld_line(bands, moisture, table.filter(like="tb_"))
    return scored(results, "soil_moisture", "era5_moisture", 3) | {
        "The mean of the land cover's class": cells(skill(by_cover, moisture), 3),
        "A line through all nine channels": cells(skill(by_line, moisture), 3),
        "The mean": cells_of_the_mean(moisture, 3),
    }


def smap_against_nasa(samples, folder):
    return {
        f"`smap-{name}`": {"RMS difference, m³/m³": f"{error:.5f}", "Cells without a value": str(missing)}
        for name, (error, missing) in real_land.smap_errors(samples).items()
    }


def yanco(samples, folder):
    table = pd.read_csv(samples / "lband_yanco_2015.csv")
    emissivities = table[["tb_1.4V", "tb_1.4H"]].div(table.surface_temperature, axis=0)
    line = withheld_line(table.date.to_numpy(), table.probe_soil_moisture, emissivities)
    return scored(by_algorithm(table, folder, SMAP), "soil_moisture", "probe_soil_moisture", 3) | {
        "A line through both emissivities, from the other days": cells(
            skill(line, table.probe_soil_moisture), 3
        ),
        "The mean": cells_of_the_mean(table.probe_soil_moisture, 3),
    }


def gmi_snow(samples, folder):
    table = pd.read_csv(samples / gmi.TABLE).query(gmi.DRY_SNOW)
    depth, bands, pixels = table.era5_snow_cm, gmi.longitude_bands(table), gmi.pixels_of(table)
    held, uncertainty = gmi.SeasonalFits(table).on_withheld_longitudes()
    shipped, *others = by_algorithm(table, folder, SNOW).items()
    results = {
        "With the shipped constants": shipped[1],
        "The same, with the spectra shuffled": retrieved(gmi.with_shuffled_spectra(table), folder),
        "The same, without date or position": retrieved(table.drop(columns=["date", "lat", "lon"]), folder),
        **dict(others),
    }
    line = withheld_line(bands, depth, days_from_new_year(pixels.time, pixels.lat), table.lat.abs())
    return {
        "`seasonal` (the default), on withheld longitudes": cells(skill(held, depth, uncertainty), 1),
        **scored(results, "snow_depth", "era5_snow_cm", 1),
        "The prior of `seasonal` alone": cells(
            skill(seasonal.usual_depth(pixels.time, pixels.lat), depth), 1
        ),
        "A line through day and latitude": cells(skill(line, depth), 1),
        "The mean": cells_of_the_mean(depth, 1),
    }


def gmi_snow_elsewhere(samples, folder):
    table = pd.read_csv(samples / gmi.TABLE)
    results = by_algorithm(table, folder, SNOW)
    usual = seasonal.usual_depth(table.date.to_numpy("datetime64[s]"), table.lat.to_numpy())
    errors = {name: rows.snow_depth - table.era5_snow_cm for name, rows in results.items()}
    errors["The prior of `seasonal` alone"] = usual - table.era5_snow_cm
    kinds = {
        "Dry snow above 1,000 m": gmi.MOUNTAIN_SNOW,
        "Snow near melting": gmi.MELTING_SNOW,
        "Frozen ground without snow": gmi.FROZEN_AND_BARE,
        "All land, with or without snow": gmi.SEASONAL_GROUND,
    }
    kinds = {
        f"{name} ({len(rows):,} rows)": rows for name, kind in kinds.items() if len(rows := table.query(kind))
    }
    return {
        name: {kind: figure(np.sqrt((error[rows.index] ** 2).mean()), ".1f") for kind, rows in kinds.items()}
        for name, error in errors.items()
    } | {
        "The mean of those rows": {
            kind: figure(rows.era5_snow_cm.std(ddof=0), ".1f") for kind, rows in kinds.items()
        }
    }


def tower_results(winter, folder):
    results = by_algorithm(winter, folder, SNOW)
    return {
        "`seasonal` (the default)": results.pop("`seasonal`"),
        "The same, told the tower's position": retrieved(winter.assign(**SODANKYLA), folder),
        **results,
    }


def tower_depth(samples, folder):
    winter = pd.read_csv(samples / real_land.TOWER)
    depth, odd = real_land.retrained_depths(winter, folder), real_land.fortnights(winter) % 2 == 1
    return {
        **scored(tower_results(winter, folder), "snow_depth", "measured_depth", 1),
        **{
            f"`hydroalgo` retrained on fortnights {learnt}, on the others": cells(
                skill(depth[held], winter.measured_depth[held]), 1
            )
            for learnt, held in (("1, 3, 5 and 7", odd), ("2, 4, 6 and 8", ~odd))
        },
        "The winter's mean": cells_of_the_mean(winter.measured_depth, 1),
    }


def tower_water(samples, folder):
    winter = pd.read_csv(samples / real_land.TOWER)
    results = tower_results(winter, folder)
    results["`seasonal`, with `--snow-class taiga`"] = retrieved(winter, folder, "--snow-class", "taiga")
    return scored(results, "snow_water_equivalent", "measured_swe", 0) | {
        "The winter's mean": cells_of_the_mean(winter.measured_swe, 0)
    }


def masks(samples, folder):
    footprints, texas, antarctica = (
        retrieved(pd.read_csv(samples / name), folder)
        for name in (gmi.TABLE, dallas.TABLE, "amsr2_antarctica_means.csv")
    )
    kinds = {
        "GMI: warm, with nothing falling": footprints.query(gmi.WARM_AND_DRY),
        "GMI: warm, with rain": footprints.query(gmi.WARM_RAIN),
        "GMI: dry snow": footprints.query(gmi.DRY_SNOW),
        "GMI: snow near melting": footprints.query(gmi.MELTING_SNOW),
        "GMI: frozen, without snow": footprints.query(gmi.FROZEN_AND_BARE),
        "GMI: glaciers": footprints.query(gmi.GLACIER),
        "Dallas: frozen, by NASA's flag": texas.query("nasa_frozen > 0.5"),
        "Antarctica": antarctica,
    }

    def shares(rows):
        found = {"Has soil moisture": rows.soil_moisture.notna(), "Depth above 0": rows.snow_depth > 0}
        found |= {
            f"`{flag}`": has_flag(rows, flag)
            for flag in ("frozen_ground", "rain", "land_ice", "interference")
        }
        return {"Rows": f"{len(rows):,}"} | {
            name: figure(values.mean(), ".1%") for name, values in found.items()
        }

    return {name: shares(rows) for name, rows in kinds.items()}


def smmr(samples, folder):
    gridded = real_land.smmr_pass(samples)
    default, networks = tbcore.retrieve(gridded), tbcore.retrieve(gridded, algorithm="hydroalgo")
    medians = {
        "Soil moisture, m³/m³": ("soil_moisture", ".2f"),
        "Plant water, kg/m²": ("plant_water_content", ".1f"),
        "Snow depth, cm": ("snow_depth", ".0f"),
    }

    def row(place):
        both = [real_land.region(result, place) for result in (default, networks)]
        return {
            title: " / ".join(figure(part[variable].median(), form) or "none" for part in both)
            for title, (variable, form) in medians.items()
        } | {
            f"`{flag}`": figure(has_flag(both[0], flag).mean(), ".0%")
            for flag in ("frozen_ground", "interference")
        }

    return {place: row(place) for place in real_land.REGIONS}


def training_simulations(samples, folder):
    pixels, truth = simulate_land(np.random.default_rng(2016), 100_000, ascending=False)
    rows = {}
    for title, variable, decimals in (
        ("Soil moisture, m³/m³", "soil_moisture", 3),
        ("Plant water, kg/m²", "plant_water_content", 2),
    ):
        for name in ("hydroalgo", "lprm-prior"):
            rows[f"{title}: `{name}`"] = cells(
                skill_of(run_on_pixels(pixels, name), variable, truth[variable]), decimals
            )
        rows[f"{title}: the mean"] = cells_of_the_mean(truth[variable], decimals)
    snow = shipped_model("snow-depth").networks["X_descending"].scores
    rows["Snow depth, cm: `hydroalgo`"] = {
        "RMS error": f"{snow['independent_rmse']:.1f}",
        "r": f"{snow['independent_r']:.2f}",
    }
    return rows


TABLES = {
    "dallas": dallas_series,
    "gmi-moisture": gmi_moisture,
    "smap": smap_against_nasa,
    "yanco": yanco,
    "gmi-snow": gmi_snow,
    "gmi-snow-elsewhere": gmi_snow_elsewhere,
    "tower-depth": tower_depth,
    "tower-water": tower_water,
    "masks": masks,
    "smmr": smmr,
    "training": training_simulations,
}
