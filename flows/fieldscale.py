"""The field-scale flows. Their parameters are the options of the commands of the same names."""

from pathlib import Path

from prefect import flow, get_run_logger

from tasks.fieldscale import deconvolve, disaggregate, retrieve_from_sar
from tbcore.summary import Summary

File = str | Path
# Far longer than the largest input takes; it only ends a run that hangs.
_TIMEOUT_S = 6 * 3600


@flow(name="fields", persist_result=False, timeout_seconds=_TIMEOUT_S)
def fields(
    postings: File,
    fields: File,
    out: File,
    altitude: float,
    incidence: float,
    beamwidth: float,
    method: str = "odc",
    class_property: str | None = None,
    min_coverage: float | None = None,
) -> Summary:
    """Airborne postings to one temperature per field."""
    return _logged(deconvolve(**locals()))


@flow(name="downscale", persist_result=False, timeout_seconds=_TIMEOUT_S)
def downscale(
    coarse: File,
    predictors: File,
    out: File,
    training: File | None = None,
    method: str = "srrm",
    keep_mean: bool = False,
    clusters: int | None = None,
) -> Summary:
    """Coarse soil moisture to the predictors' grid."""
    return _logged(disaggregate(**locals()))


@flow(name="sar", persist_result=False, timeout_seconds=_TIMEOUT_S)
def sar(
    product: str,
    source: File,
    out: File,
    band: str,
    model: File | None = None,
    incidence: float | None = None,
    wet_threshold: float | None = None,
) -> Summary:
    """SAR backscatter to a map or table of soil-moisture, pwc, swe or woody-volume."""
    return _logged(retrieve_from_sar(**locals()))


def _logged(summary: Summary) -> Summary:
    logger = get_run_logger()
    for warning in summary.warnings:
        logger.warning(warning)
    logger.info(summary.text)
    return summary
