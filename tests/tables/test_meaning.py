"""A table means the same however its names, units, dates and coordinates are written, or is refused."""

import csv
import io
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbcore.api.table_input import channel_label, table_pixels
from tbcore.days import parse_day
from tbcore.errors import InputError
from tbcore.tables import limits, read_table, row_times, write_table
from tbcore.tables.columns import COLUMNS


def read_text(folder, text):
    (folder / "in.csv").write_text(text, "utf-8")
    return read_table(folder / "in.csv", lambda key: key in COLUMNS or channel_label(key) is not None)


@pytest.fixture
def read(tmp_path):
    return lambda text: read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("heading", "cell", "column", "value"),
    [
        ("snow_depth (m)", "0.48", "snow_depth", 48),
        ("incidence (rad)", "0.6981317", "incidence", 40),
        ("surface_temperature (°C)", "22", "surface_temperature", 295.15),
        ("Soil Temp [degF]", "71.6", "surface_temperature", 295.15),
        ("surface_temperature_C", "22", "surface_temperature", 295.15),
        ("snow_depth_mm", "480", "snow_depth", 48),
        ("Snow depth / in", "10", "snow_depth", 25.4),
        ("snow depth in m", "0.48", "snow_depth", 48),
        ("SWE (kg m-2)", "120", "snow_water_equivalent", 120),
        ("swe [m]", "0.12", "snow_water_equivalent", 120),
        ("soil moisture (vol %)", "25", "soil_moisture", 0.25),
        ("soil_moisture (cm³/cm³)", "0.25", "soil_moisture", 0.25),
        ("soil_moisture (0-5 cm)", "0.25", "soil_moisture", 0.25),
        ("clay (g/kg)", "350", "clay_fraction", 0.35),
        ("bulk_density (kg/m3)", "1300", "bulk_density", 1.3),
        ("pwc (g/m2)", "1500", "plant_water_content", 1.5),
        ("vv (linear)", "0.1", "vv", -10),
        ("tb_36.5H (°C)", "-23.15", "tb_36.5H", 250),
        ("snow_depth", "0.48 m", "snow_depth", 48),
        ("incidence_angle", "50", "incidence", 50),
        ("Incidence Angle (deg)", "50°", "incidence", 50),
        ("EIA", "50", "incidence", 50),
        ("incidance", "50", "incidence", 50),
        ("SurfaceTemperature", "295", "surface_temperature", 295),
        ("lon (°W)", "98.1", "lon", -98.1),
    ],
)
def test_a_near_name_is_understood_and_a_stated_unit_converted(read, heading, cell, column, value):
    assert read(f"site,{heading}\na,{cell}\n").numbers(column) == pytest.approx([value])


@pytest.mark.parametrize(
    "heading",
    [
        "snow_depth (kg)",
        "soil_moisture (g/g)",
        "soil_moisture (mm)",
        "incidence (m)",
        "vv (K)",
        "swe (buckets)",
    ],
)
def test_a_unit_of_another_quantity_is_refused(read, heading):
    with pytest.raises(InputError, match="cannot be converted"):
        table = read(f"site,{heading}\na,1\n")
        table.numbers(table.keys[1])


@pytest.mark.parametrize(
    "heading",
    [
        "tb_6_9V",
        "TB06V",
        "tb6p9v",
        "Tb 6.9 GHz V",
        "tb_V_6.9",
        "6.9GHz_V",
        "Brightness Temperature (6.9GHz,V)",
    ],
)
def test_a_channel_in_another_spelling(heading):
    assert channel_label(heading) == "6.9V"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tb_1.4V,surface_temperature\n260,22\n261,25\n", "must be in kelvin"),
        ("tb_1.4V,incidence\n260,0.698\n", "looks like radians"),
        ("tb_1.4V,inc_angle,theta\n260,40,50\n", "more than one column incidence"),
        ("tb_1.4V,lat,lon\n260,-98.1,39.1\n", "swapped"),
        ("tb_1.4V,date\n260,240221\n", "could be day/month or year/month/day"),
        ("tb_1.4V,date\n260,2024-06-02 06:00 IST\n", "ambiguous time zone"),
        ("tb_1.4V,date,time (local)\n260,2024-06-02,06:00\n", "local time"),
        ("tb_1.4V,tb_1.4H\n1,260,230\n2,261,231\n", "no row fits"),
    ],
)
def test_what_is_ambiguous_is_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=cause):
        table_pixels(read(text), ["surface_temperature"], dated=True)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("date", "2024-02-21T21:00 UTC+9"),
        ("date", "2024-02-21T07:00:00-05:00"),
        ("date", "2024-02-21 21:00 JST"),
        ("date", "2024-052T12:00"),
        ("date", "202402211200"),
        ("date", "21 Feb 2024 12:00 pm"),
        ("date", "21.02.24 12:00"),
        ("date", "45343.5"),
        ("date (yymmdd),time", "240221,1200"),
        ("timestamp", "1708516800"),
        ("time (hours since 2024-02-21)", "12"),
        ("date,time (UTC+9)", "2024-02-21,21:00"),
        ("year,doy,hour", "2024,52,12"),
        ("Year,Month,Day,Hour,Minute", "2024,2,21,12,0"),
    ],
)
def test_a_time_in_another_spelling(read, columns, cells):
    assert row_times(read(f"tb_1.4V,{columns}\n260,{cells}\n"))[0] == np.datetime64("2024-02-21T12:00")


@pytest.mark.parametrize("text", ["2024-154", "2024154", "A2024154", "2024/6/2", "20240602", "2024_06_02"])
def test_an_options_day_in_another_spelling(text):
    assert str(parse_day("--date", text)) == "2024-06-02"


@pytest.mark.parametrize(
    "cells",
    [
        "33.5S,70.25W",
        "S 33.5,W 70.25",
        "33.5° South,70.25° West",
        "33°30′S,70°15′W",
        "-33:30:00,289.75",
        "−33.5,−70.25",
        "(33.5),70.25-",
    ],
)
def test_a_position_in_another_spelling(read, cells):
    assert np.ravel(read(f"Latitude,Longitude\n{cells}\n").positions()).tolist() == [-33.5, -70.25]


@pytest.mark.parametrize(
    "fill", ["655.35", "65535", "0", "-999.9", "-9999", "9.96921e36", "-32768", "NA", "#N/A"]
)
def test_fill_is_missing_and_spoils_no_row(read, fill):
    table = read(f"tb_36.5H,tb_89.0V\n215,{fill}\n")
    pixels = table_pixels(table)
    assert pixels["KaH"] == 215 and np.isnan(pixels["WV"]) and not table.problems


@pytest.mark.parametrize(
    "text",
    [
        "# tb_18.7H tb_36.5H air\n236 218 255\n",
        "% tb_18.7H tb_36.5H air\n  236   218   255\n",
        "#tb_18.7H,tb_36.5H\n236,218\n",
        "tb_18.7H (K) tb_36.5H (K)\n236 218\n",
        "tb_18.7H,tb_36.5H\n236,218\n# checked by Ann, 3 June\n",
        "tb_18.7H,tb_36.5H\n#100,100\n236,218\n",
        "site,tb_18.7H,tb_36.5H\n,K,K\na,236,218\n",
        "tb_18.7H;tb_36.5H\n[°C];[K]\n-37,15;218\n",
        "tb_18.7H,tb_36.5H\n236,218,\n",
        "tb_18.7H,tb_36.5H\n-,-\n236,218\n",
        "```csv\nsite,tb_18.7H,tb_36.5H\na\0,236,218\n```\n",
        "tb_18.7H\tday of year\ttb_36.5H\n236\t2 1\t218\n",
        "tb_18.7H,tb_36.5H\n236,218\ntb_18.7H,tb_36.5H\n",
        'tb_18.7H,tb_36.5H,note\n236,218,"wet, after rain" \n',
        "tb_18.7H,tb_36.5H\n236,218" + "," * 5000 + "\n",
    ],
)
def test_comments_units_and_stray_separators_move_no_cell(read, text):
    table = read(text)
    pixels = table_pixels(table)
    assert (pixels["KuH"], pixels["KaH"]) == (pytest.approx([236]), [218])
    assert len(table) == 1 and len(table.rows[0]) <= 3 and not table.problems


@pytest.mark.parametrize(
    "row", ["b,218,255", "b,236,5,218,255", "b,c,236,218,255", "b,236,218,255,,,7", "236,218,255"]
)
def test_a_row_with_too_few_or_too_many_cells_is_bad_and_never_shifted(read, row):
    table = read(f"site,tb_18.7H,tb_36.5H,air\na,236,218,255\n{row}\nc,236,218,255\n")
    assert table.good.tolist() == [True, False, True] and "cells under a header of 4" in table.messages()[0]
    assert {len(cells) for cells in table.rows} == {4}


@pytest.mark.parametrize(
    "ids", [["1.1", "1.10"], ["007", "7"], ["1e3", "1000"], ["1234567890123456789", "2"]]
)
def test_ids_stay_text_in_a_workbook(read, tmp_path, ids):
    table = read(f"plot,tb_36.5H\n{ids[0]},218.5\n{ids[1]},218.50\n")
    write_table(tmp_path / "out.xlsx", {"snow_depth": [1.0, 2.0]}, table)
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)[1:]
    assert [row[:2] for row in rows] == [(label, 218.5) for label in ids]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_too_many_rows_are_refused_before_any_is_parsed(read, monkeypatch, ending):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert len(read("tb_36.5H,note\n" + f'218,"a{ending}b"{ending}{ending}' * 3)) == 3
    monkeypatch.delattr(csv, "reader")
    with pytest.raises(InputError, match="over the limit of 3 rows"):
        read("tb_36.5H\n" + f"218{ending}" * 4)


def test_ids_that_differ_only_in_spelling_are_named(read):
    table = read("site,snow_depth\nnorth,1\nNorth.,2\n")
    assert table.labels("site") == ["north", "North."] and "count as two" in table.messages()[0]


def test_a_row_of_totals_is_skipped_and_named(read):
    table = read("site,snow_depth\na,1\nb,2\nTotal,3\n")
    assert table.numbers("snow_depth").tolist() == [1, 2] and "row of totals" in table.messages()[0]


def test_the_defaults_that_were_assumed_are_printed(tbgrid):
    Path("in.csv").write_text("tb_18.7H,tb_36.5H,incidence_mean\n236,218,50\n")
    outcome = tbgrid("retrieve", "in.csv", "--out", "out.csv")
    assert all(words in outcome.out for words in ("55° is assumed", "descending", "northern hemisphere"))
    assert "'incidence_mean' was not read" in outcome.err


def test_a_place_in_another_spelling_reaches_the_retrieval(tbgrid):
    channels, snow = "tb_10.7V,tb_10.7H,tb_18.7V,tb_18.7H,tb_36.5V,tb_36.5H", "255,240,248,236,224,215"

    def retrieved(columns, cells):
        Path("in.csv").write_text(f"{columns},{channels}\n{cells}\n")
        assert tbgrid("retrieve", "in.csv", "--out", "out.csv").status == 0
        return pd.read_csv("out.csv").iloc[0]

    south, spelt, north = (
        retrieved(f"date,{name}", f"2024-08-21,{lat},{snow}").snow_water_equivalent
        for name, lat in (("lat", -33.2), ("latitude", "33.2S"), ("lat", 33.2))
    )
    assert south == spelt != north
    assert np.isnan(retrieved("lat", "67.4N,250,230,251,232,251,233").soil_moisture)


def test_zero_backscatter_in_a_table_is_fill(tbgrid):
    Path("in.csv").write_text("vv,vh,incidence\n-10,-17,38\n0.0,0.0,27\n-12,-19,30\n")
    assert tbgrid("sar", "soil-moisture", "in.csv", "--band", "C", "--out", "out.csv").status == 0
    assert pd.read_csv("out.csv").soil_moisture.isna().tolist() == [False, True, False]


def plain(value):
    return f"{value:.6f}"


def with_letter(sides):
    return lambda degrees: f"{abs(degrees):.6f}{sides[degrees < 0]}"


def dated(form, ahead=0):
    return lambda moment: f"{moment + timedelta(hours=ahead):{form}}"


SPELLINGS = {
    "time": [
        ("date", dated("%Y-%m-%dT%H:%M:%SZ")),
        ("Datum", dated("%d.%m.%Y %H:%M")),
        ("date (mm/dd/yyyy)", dated("%m/%d/%Y %I:%M %p")),
        ("TIMESTAMP", dated("%Y-%j %H:%M")),
        ("time", dated("%d %b %Y %H:%M UTC+9", 9)),
    ],
    "lat": [("lat", plain), ("Latitude", with_letter("NS")), ("LAT (deg)", plain)],
    "lon": [("lon", plain), ("long", with_letter("EW")), ("longitude_deg", lambda lon: plain(lon % 360))],
    "tb": [("tb_36.5H", plain), ("TB36H [K]", plain), ("tb_36_5h (°C)", lambda tb: plain(tb - 273.15))],
    "incidence": [
        ("incidence", plain),
        ("Inc. angle", plain),
        ("theta_rad", lambda a: f"{np.radians(a):.9f}"),
    ],
    "clay": [("clay_fraction", plain), ("Clay (%)", lambda clay: plain(100 * clay))],
}
ROWS = st.fixed_dictionaries(
    {
        "time": st.integers(0, 10**7).map(lambda minutes: datetime(2003, 1, 1) + timedelta(minutes=minutes)),
        **{name: st.floats(*span) for name, span in (("lat", (-89, 89)), ("lon", (-179, 179)))},
        **{
            name: st.floats(*span)
            for name, span in (("tb", (100, 320)), ("incidence", (30, 60)), ("clay", (0, 1)))
        },
    }
)


@settings(max_examples=60)
@given(
    rows=st.lists(ROWS, min_size=1, max_size=4),
    spellings=st.fixed_dictionaries({name: st.sampled_from(forms) for name, forms in SPELLINGS.items()}),
    order=st.permutations(list(SPELLINGS)),
    separator=st.sampled_from(",;\t"),
    above=st.sampled_from(["", "Campaign, June\n\n", "# exported\n"]),
    below=st.sampled_from(["", "\n\n", "# checked, 3 June\n"]),
)
def test_one_table_in_any_spelling_gives_one_result(
    tmp_path_factory, rows, spellings, order, separator, above, below
):
    def cell(name, value):
        text = spellings[name][1](value)
        return text.replace(".", ",") if separator == ";" and name != "time" else text

    writer = csv.writer(stream := io.StringIO(), delimiter=separator)
    writer.writerow(spellings[name][0] for name in order)
    writer.writerows([cell(name, row[name]) for name in order] for row in rows)
    table = read_text(tmp_path_factory.getbasetemp(), above + stream.getvalue() + below)
    pixels = table_pixels(table, ["clay_fraction"], dated=True)
    assert not table.problems and pixels.time.tolist() == [row["time"] for row in rows]
    found = pixels.lat, pixels.lon, pixels["KaH"], pixels.incidence, pixels["clay_fraction"]
    for name, values in zip(list(SPELLINGS)[1:], found, strict=True):
        assert values == pytest.approx([row[name] for row in rows], abs=1e-5)
