"""The flow that fits a baseline. Its parameters are the options of ``tbgrid baseline``."""

import datetime
import logging
from pathlib import Path

from prefect import flow

from flows.narration import announce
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


@flow(
    name="baseline",
    flow_run_name="baseline {out}",
    persist_result=False,
    timeout_seconds=_TIMEOUT_S,
    on_failure=[monitoring.report_failure],
    on_crashed=[monitoring.report_failure],
)
def baseline(
    out: str | Path,
    table: str | Path | None = None,
    dest: str | Path | None = None,
    sensor: str | None = None,
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    surface_class: str | None = None,
    thresholds: dict[str, float | str] | list[str] | None = None,
) -> BaselineSummary:
    """Fit what changes slowly at each place, from a table's series or a destination's temperatures."""
    check_origin(table, dest, sensor)
    output, limits = BaselineOutput.named(out), Thresholds.from_options(thresholds)
    if table is not None:
        summary = fit_table(table, output, limits)
    else:
        fit = plan_baseline(output, dest, sensor, start, end, limits, surface_class)
        with open_workers(workers or available_cores(), scheduler) as pool:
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
