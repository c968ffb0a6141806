"""Updates coastal land with what is known of its polarisation, V less H: it is small, and not negative.

An error in a footprint's share of water moves V and H together along the line from land to water, and water
is strongly polarised. So land that comes out with an unlikely polarisation is moved back along that line, as
far as its own uncertainty allows.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.typical_ground import typical_land, typical_water

# Land differs from the typical polarisation by this many K, which matters where no pure land is in sight.
_GUESS_DEVIATION_K = 15.0
# Coastal land differs from the land behind it by this many K, and this fraction of the latter's polarisation.
_DEVIATION_K, _RELATIVE_DEVIATION = 8.0, 0.4
# The prior falls off over this many K below zero, or below the inland's value if that is negative.
_FLOOR_WIDTH_K = 1.5
# The share of a coastal cell's excess variance that lies along the line.
_ALONG_LINE = 0.85
# Errors along the line have a heavy tail: the probability of each factor on their standard deviation.
_TAIL = ((0.9, 1.0), (0.1, 3.0))
_TAIL_APART = 0.3  # V and H of a wild value also differ, by this fraction of the added variance
# Water must be more polarised than land by this fraction of the contrast at H, which must be this many K.
_LEAST_LEVERAGE, _LEAST_CONTRAST_K = 0.25, 25.0
# Shares of water within a footprint's width: ground counts as pure up to the first, and a cell as wholly
# exposed to the coast's errors from the second.
_PURE_SHARE, _EXPOSED_SHARE = 0.03, 0.05
_SCALES_KM, _PRIOR_OBSERVATIONS, _MOST_OBSERVATIONS = (400, 100), 3.0, 40_000


class Polarised(NamedTuple):
    """One channel of a solution. The arrays are over the cells, and are updated in place."""

    beam: PlacedBeam
    channel: int
    land: np.ndarray
    land_deviation: np.ndarray
    interior_deviation: np.ndarray  # what the deviation would be far from any coast
    whole: np.ndarray


def apply_polarisation_prior(v: Polarised, h: Polarised, seen_cells: SeenCells, land: int) -> None:
    grid, water_map = CoarseMap.over(seen_cells.raster), seen_cells.water_of_blocks
    wet = grid.blurred(water_map[None], h.beam.footprint.mean_km)
    cells = np.flatnonzero((h.land_deviation > h.interior_deviation) & np.isfinite(v.land))
    along, across = (km[cells] for km in seen_cells.centres)
    exposure = np.minimum(grid.read(wet, along, across)[0] / _EXPOSED_SHARE, 1)
    cells, along, across, exposure = (values[exposure > 0.01] for values in (cells, along, across, exposure))
    if cells.size == 0:
        return
    behind, guessed, offshore = np.stack(
        [_ground(part, seen_cells, wet, along, across) for part in (v, h)], 1
    )
    contrast, usual = behind - offshore, behind[0] - behind[1]
    usable = (contrast[1] > _LEAST_CONTRAST_K) & (contrast[0] < (1 - _LEAST_LEVERAGE) * contrast[1])
    cells, usual = cells[usable], usual[usable]
    line = np.clip(contrast[:, usable] / contrast[1, usable], 0, 1)
    variances = np.array([part.land_deviation[cells] for part in (v, h)], float) ** 2
    along_line = _ALONG_LINE * exposure[usable] * (variances[1] - h.interior_deviation[cells] ** 2)
    apart = np.maximum(variances - along_line * line**2, (1 - _ALONG_LINE) * variances)
    prior = _DEVIATION_K**2 + (_RELATIVE_DEVIATION * usual) ** 2 + guessed[1, usable] * _GUESS_DEVIATION_K**2
    change, variances = _update(v.land[cells] - h.land[cells], usual, prior, line, along_line, apart)
    for part, shift, variance in zip((v, h), change, variances, strict=True):
        part.land[cells] += shift
        part.whole[cells] += shift * seen_cells.fractions[land, cells]
        part.land_deviation[cells] = np.sqrt(variance)


@compiled
def _log_normal_cdf(values: np.ndarray) -> np.ndarray:
    result = np.empty(len(values))
    for i, value in enumerate(values):
        # Far out, the function itself underflows, and its asymptote is exact enough.
        if value > -30:
            result[i] = math.log(math.erfc(-value / math.sqrt(2)) / 2)
        else:
            result[i] = -(value**2) / 2 - math.log((-value - 1 / value) * math.sqrt(2 * math.pi))
    return result


def _ground(
    part: Polarised, seen_cells: SeenCells, wet: np.ndarray, along: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """(3, place): the mean of pure land nearby, the share of that which is a guess, and the mean of water."""
    beam, channel = part.beam, part.beam.channels[part.channel]
    some = slice(None, None, 2 * (len(beam.along) // (2 * _MOST_OBSERVATIONS)) + 1)
    places, tb = (beam.along[some].copy(), beam.across[some].copy()), beam.tb[part.channel, some]
    share = CoarseMap.over(seen_cells.raster).read(wet, *places)[0]
    grid = CoarseMap.over(seen_cells.raster, 4)
    means: list[np.ndarray] = []
    for other, usual in ((share, typical_land(channel)), (1 - share, typical_water(channel))):
        weights = np.isfinite(tb) / (1 + (other / _PURE_SHARE) ** 2) ** 2
        sums = grid.sums(*places, weights, np.array([tb, np.zeros_like(tb)]))
        means.extend(grid.means(sums, _SCALES_KM, np.array([usual, 1]), _PRIOR_OBSERVATIONS))
    return grid.read(np.array(means[:3]), along, across)


def _update(
    found: np.ndarray,
    usual: np.ndarray,
    prior: np.ndarray,
    line: np.ndarray,
    along_line: np.ndarray,
    apart: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(V or H, cell): the posterior's change of the values, and its variance.

    The prior is a normal distribution times a normal distribution function, so the moments are closed.
    """
    floor = np.minimum(usual, 0)
    evidence, changes, variances = [], [], []
    for probability, factor in _TAIL:
        shared, own = along_line * factor**2, apart + _TAIL_APART * along_line * (factor**2 - 1) * line**2
        with_polarisation = shared * line * (line[0] - line[1]) + own * [[1], [-1]]
        variance = with_polarisation[0] - with_polarisation[1]
        gain = variance / (variance + prior)
        mean, left = found + gain * (usual - found), gain * prior
        width = np.sqrt(left + _FLOOR_WIDTH_K**2)
        above = (mean - floor) / width
        log_above = _log_normal_cdf(above)
        hazard = np.exp(-(above**2) / 2 - log_above) / np.sqrt(2 * np.pi)
        mean, left = mean + left / width * hazard, left - (left / width) ** 2 * hazard * (above + hazard)
        misfit = (usual - found) ** 2 / (variance + prior) + np.log(variance + prior)
        evidence.append(np.log(probability) + log_above - misfit / 2)
        slope = with_polarisation / variance
        changes.append(slope * (mean - found))
        variances.append(shared * line**2 + own - slope**2 * (variance - left))
    weights = np.exp(evidence - np.logaddexp(*evidence))[:, None]
    change = (weights * changes).sum(axis=0)
    # The tail is there to let go of a wrong value. It does not widen a value that the prior agrees with.
    spread = (weights * (changes - change) ** 2).sum(axis=0)
    tail = np.maximum(weights[1] - _TAIL[1][0], 0) / _TAIL[0][0]
    return change, variances[0] + tail * (variances[1] - variances[0] + spread)
