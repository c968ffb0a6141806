"""A day of real SMMR observations, from a folder of mixed files to S3."""

import numpy as np
import pyproj
import xarray as xr


def cells_in(product, west, south, east, north):
    x, y = np.meshgrid(product.x, product.y)
    lon, lat = pyproj.Transformer.from_crs(6933, 4326, always_xy=True).transform(x, y)
    inside = (lon > west) & (lon < east) & (lat > south) & (lat < north)
    seen = inside & (product.land_fraction.values > 0.5) & product.scan_time[0].notnull().values
    return {name: product[name].values[0][seen] for name in product.data_vars if product[name].ndim == 3}


def test_smmr_shows_snow_in_chukotka_a_dry_sahara_and_forest_on_the_guinea_coast(site, s3, samples, tmp_path):
    site.sensor, site.dest = "smmr", s3
    options = ("--sensor", "SMMR", "--date", "1984-12-28", "--grid", "EASE2_M25km")
    options += ("--enhance", "landweber-variable-lp")
    outcome = site.tbgrid("daily", *options, "--source", samples, "--dest", s3)
    [warning] = outcome.err.splitlines()
    assert outcome.status == 0 and "ended at a bound" in warning
    [granule] = site.item("1984-12-28")["properties"]["tbgrid:granules"]
    assert granule["summary"]["warnings"] == [warning]
    site.assert_consistent("1984-12-28")
    ascending, descending = (
        xr.load_dataset(
            site.store.local(f"smmr/1984/12/28/tbgrid_smmr_land_EASE2_M25km_19841228_{name}.nc", tmp_path)
        )
        for name in "AD"
    )
    main, enhanced = (
        site.values("1984-12-28", label)[:, 0] for label in ("tb_D", "tb-landweber-variable-lp_EASE2_M25km_D")
    )
    assert np.isfinite(enhanced).sum() > 0.95 * np.isfinite(main).sum()
    assert 0 < np.nanmedian(np.abs(enhanced - main)) < 2

    chukotka = cells_in(ascending, 160, 64, 180, 70)
    assert chukotka["snow_depth"].size > 300
    assert np.mean(chukotka["snow_depth"] > 5) > 0.8
    assert np.isnan(chukotka["soil_moisture"]).all()
    sahara = cells_in(descending, 0, 19, 13, 29)
    assert np.mean(sahara["soil_moisture"] < 0.1) > 0.9
    coast, sahel = (cells_in(descending, -2, south, 8, south + 3) for south in (5.5, 13))
    assert np.nanmedian(coast["plant_water_content"]) > np.nanmedian(sahel["plant_water_content"]) + 1
