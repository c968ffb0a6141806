"""The real GMI footprints with ERA5 beside them: which rows judge what."""

import numpy as np
from scipy.optimize import least_squares

from tbcore.retrievals.methods import seasonal
from tbcore.retrievals.pixels import DEFAULT_TB_UNCERTAINTY, Pixels
from tbcore.retrievals.screening import screen
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sensors import assign_bands

TABLE = "gmi_era5_land.csv"
_WARM = "era5_skin_k > 278 and era5_air_k > 278"
_COLD = "era5_skin_k < 270 and era5_air_k < 270 and era5_glacier == 0"
WARM_AND_DRY = f"{_WARM} and era5_snow_cm == 0 and falling == 'none'"
WARM_RAIN = f"{_WARM} and falling == 'rain'"
DRY_SNOW = f"{_COLD} and 2 <= era5_snow_cm <= 150 and elevation_m < 1000"
MOUNTAIN_SNOW = f"{_COLD} and 2 <= era5_snow_cm <= 150 and elevation_m >= 1000"
FROZEN_AND_BARE = f"{_COLD} and era5_snow_cm < 1"
MELTING_SNOW = "era5_skin_k >= 272 and era5_glacier == 0 and 2 <= era5_snow_cm <= 150"
SEASONAL_GROUND = "era5_glacier == 0 and era5_snow_cm <= 150"
GLACIER = "era5_glacier == 1"


def longitude_bands(rows):
    return (rows.lon // 30).to_numpy()


def with_shuffled_spectra(rows):
    channels = rows.filter(like="tb_")
    return rows.assign(**channels.sample(frac=1, random_state=0).set_axis(rows.index))


def pixels_of(rows):
    keys = assign_bands(name.removeprefix("tb_") for name in rows.filter(like="tb_"))
    return Pixels(
        tb={key: rows[f"tb_{label}"].to_numpy() for key, label in keys.items()},
        tb_uncertainty=dict.fromkeys(keys, np.full(len(rows), DEFAULT_TB_UNCERTAINTY)),
        incidence=rows.incidence.to_numpy(),
        ascending=np.zeros(len(rows), bool),
        time=rows.date.to_numpy("datetime64[s]"),
        lat=rows.lat.to_numpy(),
        lon=rows.lon.to_numpy(),
    )


class SeasonalFits:
    """Fits the constants of ``seasonal`` to rows of dry snow."""

    def __init__(self, rows):
        self.rows, self.pixels, self.settings = rows, pixels_of(rows), RetrievalSettings()
        self.screen = screen(self.pixels, self.settings.thresholds)

    def depth(self, fit):
        return seasonal.retrieve(self.pixels, self.screen, self.settings, seasonal.FittedConstants(*fit))[
            "snow_depth"
        ]

    def fitted(self, learnt=slice(None)):
        def errors(fit):
            return np.nan_to_num(self.depth(fit).value - self.rows.era5_snow_cm.to_numpy())[learnt]

        return least_squares(errors, [50, 2, 0.01], x_scale=[50, 2, 0.01], diff_step=0.01, ftol=1e-5).x

    def on_withheld_longitudes(self):
        """Each band's depth and uncertainty, by constants fitted to the other bands."""
        bands = longitude_bands(self.rows)
        depth, uncertainty = np.empty((2, len(bands)))
        for held in (bands == band for band in np.unique(bands)):
            estimate = self.depth(self.fitted(~held))
            depth[held], uncertainty[held] = estimate.value[held], estimate.uncertainty[held]
        return depth, uncertainty
