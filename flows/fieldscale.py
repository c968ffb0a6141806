"""The field-scale flows. Their parameters are the options of the commands of the same names."""

from typing import Any

from prefect import get_run_logger

from flows.forms import flow_taking
from flows.options import DOWNSCALE, FIELDS, SAR
from tasks.fieldscale import deconvolve, disaggregate, retrieve_from_sar
from tbcore.summary import Summary

# Far longer than the largest input takes; it only ends a run that hangs.
_TIMEOUT_S = 6 * 3600


@flow_taking(FIELDS, name="fields", timeout_seconds=_TIMEOUT_S)
def fields(**options: Any) -> Summary:
    """Turn airborne observations into one brightness temperature for each field.

    It writes `out`, and returns a summary with any warnings.
    """
    return _logged(deconvolve(**options))


@flow_taking(DOWNSCALE, name="downscale", timeout_seconds=_TIMEOUT_S)
def downscale(**options: Any) -> Summary:
    """Downscale soil moisture to the grid of finer predictors.

    It writes `out`, and returns a summary with any warnings.
    """
    return _logged(disaggregate(**options))


@flow_taking(SAR, name="sar", timeout_seconds=_TIMEOUT_S)
def sar(**options: Any) -> Summary:
    """Retrieve soil moisture, plant water, snow water equivalent or woody volume from SAR backscatter.

    It writes `out`, and returns a summary with any warnings.
    """
    return _logged(retrieve_from_sar(**options))


def _logged(summary: Summary) -> Summary:
    logger = get_run_logger()
    for warning in summary.warnings:
        logger.warning(warning)
    logger.info(summary.text)
    return summary
