"""How far a beam's fitted position and pattern may still be wrong, from how well they explain the coast."""

import math

import numpy as np

from tbcore.gridding.geocorrection.beam_shape import BeamShape
from tbcore.gridding.geocorrection.coast_blocks import shift_limit_km
from tbcore.gridding.geocorrection.coast_fit import SCATTERS_KM, StretchFit
from tbcore.gridding.passes import ANTENNA_PARAMETERS, SHIFT, SKEW, AntennaDoubt, PlacedBeam

# The standard deviations of the antenna's parameters before any coast is seen.
_PRIOR_DEVIATIONS = np.array([2.5, 2.5, 0.1, 0.1, 0.1, 0.15, 0.08])
# The blocks' variation is drawn toward none with the weight of this many blocks, so chance does not count.
_SCEPTICAL_BLOCKS = 1.0
_ROUNDS = 12
_FAULTY_KM = 0.5  # a beam with this much scatter and misfit is plainly not perfect
# A fit is poor if it leaves more misfit than both of these: in footprints, and in km, as a map may be off.
_POOR_FOOTPRINTS, _POOR_KM = 0.12, 2.0
_CHANCE_SIGMAS = 2.0  # a smaller common skew is no sign of misfit
_BLOCKS_ALIKE = 6.0  # neighbouring blocks share errors, so this many count as one
# The form's error, in widths and in shares of the power, over the squared departure from the stated width.
# Side lobes of the second fraction count as a departure of a half. Both were chosen on SMMR.
_FORM_ERROR, _LARGE_FRACTION = 0.25, 0.4
_USUAL_DEPARTURE = 0.2  # of a good antenna
_UNMEASURED_KM = 1.0  # the local error where no coast could be fitted
# Twice the mean for the parameters. A block that disagrees more shows a fault of the map, not of the antenna.
_OUTLIER_CHI_SQUARE = 14.0


def antenna_doubt(
    beam: PlacedBeam, fits: list[StretchFit | None], shift: np.ndarray, shape: BeamShape, fit_beam: bool
) -> AntennaDoubt:
    """Of a beam as stated, which is given each stretch's ``shift`` and the ``shape``."""
    pattern = 0, 0, math.log(shape.main_widening), shape.flatness, shape.side_lobe_fraction
    applied = np.hstack([shift, np.tile(pattern, (len(shift), 1))])
    # Without ``fit_beam`` the user vouches for the pattern.
    doubted = np.where(np.arange(ANTENNA_PARAMETERS) < SHIFT.stop, True, fit_beam)[:, None]
    measured = [(fit, state) for fit, state in zip(fits, applied, strict=True) if fit]
    if not measured:
        return AntennaDoubt(0.0, _UNMEASURED_KM, np.diag(_PRIOR_DEVIATIONS) * doubted)
    information = np.concatenate([fit.information for fit, _ in measured])
    left = np.concatenate([fit.information_vector - fit.information @ state for fit, state in measured])
    # What all the blocks agree on, though it was not applied: a skew, a weak lobe, or a width past its bound.
    summed, prior = information.sum(axis=0), np.diag(_PRIOR_DEVIATIONS**-2)
    covariance = np.linalg.inv(summed + prior)
    common = covariance @ left.sum(axis=0)
    variances = _variances_between_blocks(information, left - information @ common)
    # A pattern far from the stated one is no longer of the fitted form either, which no block can tell.
    departure = math.hypot(shape.widening - 1, shape.side_lobe_fraction / _LARGE_FRACTION / 2)
    of_form = _FORM_ERROR * max(departure**2 - _USUAL_DEPARTURE**2, 0)
    width_km = beam.footprint.mean_km * shape.widening
    skew = np.maximum(common**2 - _CHANCE_SIGMAS**2 * covariance.diagonal(), 0) + variances
    misfit_km = math.sqrt(variances[SHIFT].mean() + skew[SKEW].mean() * width_km**2)
    variances += (of_form * np.array([width_km, width_km, 0, 0, 1, 0, 1])) ** 2
    root = (
        np.linalg.cholesky(
            np.linalg.inv(summed / _BLOCKS_ALIKE + prior) + np.outer(common, common) + np.diag(variances)
        )
        * doubted
    )
    scatter_km = float(SCATTERS_KM[np.argmax(sum(fit.scatter_likelihood for fit, _ in measured))])
    return AntennaDoubt(scatter_km, math.sqrt(variances[SHIFT].mean() + scatter_km**2), root, misfit_km)


def doubt_on_redrawn_coast(own: AntennaDoubt, of_sharp_beam: AntennaDoubt) -> AntennaDoubt:
    """Redrawing the coast hides what the sharp beam saw amiss, be it the map or the instrument.

    If a beam fits the new coast perfectly, it was the map. Otherwise the beam keeps that doubt.
    """
    blame = min(math.hypot(own.scatter_km, own.misfit_km) / _FAULTY_KM, 1) ** 2
    hidden_km, covariance = blame * of_sharp_beam.local_km, own.root @ own.root.T
    covariance[SHIFT, SHIFT] += hidden_km**2 * np.eye(2)
    variances, axes = np.linalg.eigh(covariance)
    return own._replace(
        local_km=max(own.local_km, hidden_km),
        root=axes * np.sqrt(variances.clip(0)),
        misfit_km=max(own.misfit_km, blame * of_sharp_beam.misfit_km),
    )


def fit_warning(beam: PlacedBeam, shift: np.ndarray, shape: BeamShape, doubt: AntennaDoubt) -> str | None:
    if shape.is_at_bound or np.abs(shift).max() >= shift_limit_km(beam):
        return "the antenna's fit ended at a bound, so coastal values lean on the land behind them"
    if math.hypot(doubt.scatter_km, doubt.misfit_km) > max(
        _POOR_FOOTPRINTS * beam.footprint.mean_km, _POOR_KM
    ):
        return "the fitted antenna explains the coast badly, so coastal values lean on the land behind them"
    return None


def _variances_between_blocks(information: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The likeliest variance of each parameter about its applied value, by MacKay's (1992) fixed point."""
    variances = _PRIOR_DEVIATIONS**2
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(information + np.diag(1 / variances))
        means = (covariance @ left[..., None])[..., 0]
        weights = 1 / np.maximum((means**2 / variances).sum(axis=1) / _OUTLIER_CHI_SQUARE, 1)
        squares, known = weights @ means**2, (1 - np.einsum("bii->bi", covariance) / variances).sum(axis=0)
        squares[SHIFT], known[SHIFT] = squares[SHIFT].sum(), known[SHIFT].sum()
        variances = np.maximum(squares / (known + _SCEPTICAL_BLOCKS), 1e-8)
    return variances
