"""Three ways from postings to field temperatures: ODC and IDW (Limaye 2004), and STAT (Grimson 2018)."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import optimize, sparse
from scipy.spatial import KDTree

from tbcore.errors import TbgridError
from tbcore.fieldscale.fields.beam import Postings
from tbcore.gridding.class_prior_em import solve_with_class_priors
from tbcore.gridding.normal_equations import NormalEquations

METHODS = ("odc", "stat", "idw")
MIN_COVERAGE = 1.0
# odc gives no value where the error would be over this many times that of one posting.
MAX_NOISE_GAIN = 3.0

_ANCHOR_WEIGHT = 0.05
_IDW_NEIGHBOURS = 12
_IDW_POINTS_PER_SIDE = 12
_OUTLIER_DEVIATIONS = 5
_SMALLEST_OUTLIER_K = 5.0
_MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class FieldTemperatures:
    """Per field. ``coverage`` is the sum of its Gaussian fractions: the worth of that many pure postings."""

    tb: np.ndarray
    uncertainty: np.ndarray
    coverage: np.ndarray
    status: np.ndarray


def field_temperatures(
    postings: Postings,
    tb: np.ndarray,
    fields: np.ndarray,
    fractions: sparse.csr_array,
    method: str = "odc",
    classes: np.ndarray | None = None,
    min_coverage: float = MIN_COVERAGE,
) -> FieldTemperatures:
    """One temperature for each of the polygons ``fields``, given their ``gaussian_fractions``."""
    count = len(fields)
    coverage = fractions.sum(axis=0)[:count]
    status = np.select([coverage == 0, coverage < min_coverage], ["not seen", "barely seen"], "ok").astype(
        object
    )
    values, uncertainty = np.full((2, fractions.shape[1]), np.nan)
    used = fractions[:, :count].sum(axis=1) > 0
    seen = np.flatnonzero(fractions[used].sum(axis=0))
    kernel = fractions[used][:, seen]
    if method == "idw":
        wanted = np.flatnonzero(status == "ok")
        values[wanted] = inverse_distance_means(postings, tb, fields[wanted])
    elif method == "odc" and seen.size:
        values[seen] = least_absolute_error(kernel, tb[used])
        gain = np.zeros(fractions.shape[1])
        gain[seen] = noise_gain(kernel)
        uncertainty = gain * _median_noise(tb[used] - kernel @ values[seen])
        status[(status == "ok") & (gain[:count] > MAX_NOISE_GAIN)] = "not separable"
    elif seen.size:
        labels = np.full(fractions.shape[1], -1)
        labels[:count] = 0 if classes is None else np.unique(classes, return_inverse=True)[1]
        values[seen], uncertainty[seen] = class_prior_estimate(kernel, tb[used], labels[seen])
    values, uncertainty = (
        np.where(status == "ok", column[:count], np.nan) for column in (values, uncertainty)
    )
    return FieldTemperatures(values, uncertainty, coverage, status)


def least_absolute_error(kernel: sparse.csr_array, tb: np.ndarray) -> np.ndarray:
    """The paper's equation 9, by linear programming. Every column of ``kernel`` must have been seen.

    A faint extra posting anchors each unknown to the mean of those that saw it. Without it, a sliver at
    the edge of the beam could take any temperature at all, and spoil its neighbours.
    """
    anchor = kernel.T @ tb / kernel.sum(axis=0)
    system = sparse.vstack([kernel, _ANCHOR_WEIGHT * sparse.eye_array(len(anchor))])
    misfit = np.r_[tb - kernel @ anchor, np.zeros(len(anchor))]
    # The dual has one constraint per field instead of one per posting; its multipliers are the answer.
    dual = optimize.linprog(
        -misfit, A_eq=system.T, b_eq=np.zeros(len(anchor)), bounds=(-1, 1), method="highs-ipm"
    )
    if not dual.success:
        raise TbgridError(f"the linear programme for the fields was not solved: {dual.message}")
    return anchor - dual.eqlin.marginals


def noise_gain(kernel: sparse.csr_array) -> np.ndarray:
    """Each unknown's least-squares error for an error of 1 K in every posting."""
    ridge = np.full(kernel.shape[1], _ANCHOR_WEIGHT**2)
    return np.sqrt(NormalEquations(kernel.T @ kernel).solve(ridge, ridge)[1])


def _median_noise(residuals: np.ndarray) -> float:
    """The postings' noise as a median sees it, from the residuals that the fit did not force to zero."""
    free = np.abs(residuals[np.abs(residuals) > 1e-6])
    return float(np.sqrt(np.pi / 2) * _MAD_TO_DEVIATION * np.median(free)) if free.size else np.nan


def class_prior_estimate(
    kernel: sparse.csr_array, tb: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """STAT's mean and deviation. Its noise is normal, so postings far from the fit are set aside first."""
    kept = np.ones(len(tb), bool)
    for _ in range(4):
        posterior = solve_with_class_priors(kernel[kept], tb[kept], labels, noise=None, tolerance=0.01)
        residual = np.abs(tb - kernel @ posterior.mean)
        limit = max(_OUTLIER_DEVIATIONS * _MAD_TO_DEVIATION * np.median(residual), _SMALLEST_OUTLIER_K)
        if np.array_equal(kept, kept := residual < limit):
            break
    return posterior.mean, posterior.deviation


def inverse_distance_means(postings: Postings, tb: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The postings interpolated by inverse squared distance, and averaged over each field."""
    share = (np.arange(_IDW_POINTS_PER_SIDE) + 0.5) / _IDW_POINTS_PER_SIDE
    west, south, east, north = shapely.bounds(fields).T[..., None]
    # One point that is surely inside, for a field so thin that the lattice misses it.
    inner = shapely.get_coordinates(shapely.point_on_surface(fields))
    x = np.c_[west + (east - west) * np.tile(share, len(share)), inner[:, 0]]
    y = np.c_[south + (north - south) * np.repeat(share, len(share)), inner[:, 1]]
    inside = shapely.intersects_xy(fields[:, None], x, y)
    ranks = np.arange(1, min(_IDW_NEIGHBOURS, len(tb)) + 1)
    distance, nearest = KDTree(np.c_[postings.x, postings.y]).query(np.c_[x[inside], y[inside]], ranks)
    interpolated = np.average(tb[nearest], axis=1, weights=np.maximum(distance, 0.01) ** -2)
    return np.bincount(inside.nonzero()[0], interpolated, len(fields)) / inside.sum(axis=1)
