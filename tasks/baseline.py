"""The steps of fitting a baseline."""

from typing import Any

from tasks.retrying import step
from tbcore.api.baseline import BaselineSummary, FittedTile, table_to_baseline
from tbcore.series.baseline_fit import BaselineFit

fit_table = step("fit-table", "baseline from {path}")(table_to_baseline)


@step("plan-baseline", "plan a baseline")
def plan_baseline(*arguments: Any) -> BaselineFit:
    return BaselineFit.plan(*arguments)


@step("fit-tile", "fit tile {number}")
def fit_tile(fit: BaselineFit, number: int, threads: int) -> FittedTile:
    return fit.fit(fit.tiles()[number], threads)


@step("write-baseline", "write {fit.output.address}")
def write_baseline(fit: BaselineFit) -> BaselineSummary:
    return fit.assemble()
