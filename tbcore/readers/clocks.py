"""The agencies' clocks, which count leap seconds, and UTC seconds since 1970, which do not."""

from dataclasses import dataclass

import numpy as np

# The days that began just after a leap second, since 1993 (IERS Bulletin C).
_LEAP_DAYS = "1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
_LEAPS = np.array(_LEAP_DAYS.split(), "datetime64[s]").astype(np.float64)


def unix_seconds(moment: str) -> float:
    return float(np.datetime64(moment.strip().removesuffix("Z"), "ms").astype(np.int64)) / 1000


@dataclass(frozen=True)
class Clock:
    epoch: float

    def to_utc(self, elapsed: np.ndarray) -> np.ndarray:
        """Fill, which is zero or negative, becomes NaN."""
        leaps = _LEAPS[self.epoch < _LEAPS]
        counted = self.epoch + np.where(elapsed > 0, elapsed.astype(np.float64), np.nan)
        return counted - np.searchsorted(leaps + np.arange(len(leaps)), counted, side="right")

    def from_utc(self, utc: np.ndarray) -> np.ndarray:
        return utc - self.epoch + np.searchsorted(_LEAPS[self.epoch < _LEAPS], utc, side="right")


TAI93 = Clock(unix_seconds("1993-01-01"))
J2000 = Clock(unix_seconds("2000-01-01T11:58:55.816"))
