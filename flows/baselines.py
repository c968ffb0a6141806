"""The flow that fits a baseline. Its parameters are the options of ``tbgrid baseline``."""

import logging
from typing import Any

from flows.forms import flow_taking
from flows.narration import announce
from flows.options import BASELINE
from flows.reports import notices
from flows.time_left import TimeLeft
from flows.workers import Workers, open_workers
from tasks import monitoring
from tasks.baseline import fit_table, fit_tile, plan_baseline, write_baseline
from tasks.retrying import opaque
from tbcore.api.baseline import BaselineOutput, BaselineSummary, check_origin
from tbcore.retrievals.screening import Thresholds
from tbcore.series.baseline_fit import BaselineFit
from tbcore.threads import available_cores

# Far longer than the whole globe takes on one core; it only ends a run that hangs.
_TIMEOUT_S = 24 * 3600


@flow_taking(
    BASELINE,
    name="baseline",
    flow_run_name="baseline {out}",
    timeout_seconds=_TIMEOUT_S,
    on_failure=[monitoring.report_failure],
    on_crashed=[monitoring.report_failure],
)
def baseline(**options: Any) -> BaselineSummary:
    """Fit what changes slowly at each place, from a table's series or a destination's temperatures.

    Give either `table`, or `dest` and `sensor`. A fit of a destination that was cut short is resumed.
    It writes `out`, and returns a summary with any warnings.
    """
    table, dest, sensor = options["table"], options["dest"], options["sensor"]
    check_origin(table, dest, sensor)
    output, limits = BaselineOutput.named(options["out"]), Thresholds.from_options(options["thresholds"])
    if table is not None:
        summary = fit_table(table, output, limits)
    else:
        fit = plan_baseline(
            output, dest, sensor, options["start"], options["end"], limits, options["surface_class"]
        )
        with open_workers(options["workers"] or available_cores(), options["scheduler"]) as pool:
            _fit_tiles(fit, pool)
        summary = write_baseline(opaque(fit))
    for warning in summary.warnings:
        announce(notices, warning, logging.WARNING)
    return summary


def _fit_tiles(fit: BaselineFit, workers: Workers) -> None:
    """Each tile is kept as it arrives, so that a run that is cut short can be resumed."""
    every = fit.tiles()
    tiles = {number: tile for number, tile in enumerate(every) if fit.kept(tile) is None}
    if len(tiles) < len(every):
        announce(notices, f"resuming: {len(every) - len(tiles)} of {len(every)} tiles are already fitted")
    futures = [workers.submit(fit_tile, len(tiles), fit=fit, number=number) for number in tiles]
    bar, left = monitoring.ProgressBar(), TimeLeft()
    for done, (tile, future) in enumerate(zip(tiles.values(), futures, strict=True), 1):
        fit.keep(tile, future.result())
        text = f"fitted {done} of {len(tiles)} tiles from {len(fit.files)} files"
        text += left.phrase(done, len(tiles) - done)
        announce(notices, text)
        bar.show(done / len(tiles), text)
