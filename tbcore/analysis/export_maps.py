"""Which maps an export holds, and their values: single passes, or means of recommended values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from tbcore.analysis.cell_reading import Progress
from tbcore.analysis.contents import Layer
from tbcore.analysis.periods import Period, periods
from tbcore.analysis.stack import DayPasses, Stack
from tbcore.days import days_from
from tbcore.errors import InputError
from tbcore.geometry.box import Box
from tbcore.geometry.extent import columns_in_box
from tbcore.geometry.grids import Window
from tbcore.retrievals.quality import Quality
from tbcore.threads import ordered_map

_LARGE_MAP_CELLS = 500_000  # more than two threads would hold too many of these at once


class Map(NamedTuple):
    layer: Layer
    step: int  # a position in ExportPlan.periods
    slot: int  # a position in Stack.directions; 0 for a mean, which pools them
    passes: tuple[DayPasses, ...]


@dataclass(frozen=True, eq=False)
class ExportPlan:
    stack: Stack
    layers: Sequence[Layer]
    mean: str | None
    periods: Sequence[Period]
    box: Box | None
    window: Window
    columns: np.ndarray  # those of ``window`` that the box reaches

    @classmethod
    def of(cls, stack: Stack, layers: Sequence[Layer], mean: str | None, box: Box | None) -> "ExportPlan":
        for layer in layers:
            if mean and not stack.variables[layer.variable].is_quantity:
                raise InputError(f"--mean: a mean of {layer.variable} has no meaning; leave it out")
        steps = periods(min(stack.readers).day, max(stack.readers).day, mean)
        return cls(stack, layers, mean, steps, box, *_cut(stack, box))

    @property
    def has_direction_axis(self) -> bool:
        return not self.mean and len(self.stack.directions) > 1

    def maps(self) -> list[Map]:
        """Step by step, after those that do not change with time."""
        changing = [layer for layer in self.layers if self.stack.variables[layer.variable].dims]
        maps = [
            Map(layer, 0, 0, (max(self.stack.readers),)) for layer in self.layers if layer not in changing
        ]
        slots = (
            [[one] for one in self.stack.directions] if self.has_direction_axis else [self.stack.directions]
        )
        for (step, period), (slot, directions) in product(enumerate(self.periods), enumerate(slots)):
            possible = map(DayPasses._make, product(days_from(period.first, period.last), directions))
            passes = tuple(when for when in possible if when in self.stack.readers)
            maps += [Map(layer, step, slot, passes) for layer in changing]
        return maps

    def values(
        self, maps: Sequence[Map], progress: Progress
    ) -> Iterator[tuple[Map, np.ndarray, np.ndarray | None]]:
        """Each map with its values and, for a mean, how many went into each cell."""
        reads = [(one.layer, when) for one in maps for when in one.passes]
        threads = (
            min(self.stack.threads, 2)
            if math.prod(self.window.shape) > _LARGE_MAP_CELLS
            else self.stack.threads
        )

        def each_read() -> Iterator[np.ndarray]:
            for done, values in enumerate(ordered_map(lambda pair: self._read(*pair), reads, threads), 1):
                progress(done / len(reads))
                yield values

        results = each_read()
        for one in maps:
            described = self.stack.variables[one.layer.variable]
            parts = islice(results, len(one.passes))
            values = np.full(self.window.shape, described.missing)
            if self.mean and described.dims:
                count = np.zeros(self.window.shape, np.int32)
                values[:, self.columns], count[:, self.columns] = self._mean(parts)
                yield one, values, count
            else:
                for part in parts:
                    values[:, self.columns] = part
                yield one, values, None

    def _mean(self, parts: Iterator[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        total = np.zeros((self.window.shape[0], len(self.columns)))
        count = np.zeros(total.shape, np.int32)
        for part in parts:
            present = np.isfinite(part)
            np.add(total, part, out=total, where=present)
            count += present
        return total / np.where(count > 0, count, np.nan), count

    def _read(self, layer: Layer, when: DayPasses) -> np.ndarray:
        whole, window = self.stack.window, self.window
        rows = slice(window.row_start - whole.row_start, window.row_stop - whole.row_start)
        columns = self.columns + window.column_start - whole.column_start
        grade = self.stack.variables[layer.variable].graded_by
        if not (self.mean and grade in self.stack.variables):
            return self.stack.read(when, [layer], rows, columns)[0]
        values, quality = self.stack.read(when, [layer, Layer(str(grade))], rows, columns)
        return np.where(quality == Quality.RECOMMENDED, values, np.nan)


def _cut(stack: Stack, box: Box | None) -> tuple[Window, np.ndarray]:
    whole, wanted = stack.window, stack.window.grid.window_of_box(box)
    top, bottom = max(whole.row_start, wanted.row_start), min(whole.row_stop, wanted.row_stop)
    columns = wanted.column_start + np.flatnonzero(columns_in_box(wanted, box))
    columns = columns[(columns >= whole.column_start) & (columns < whole.column_stop)]
    if top >= bottom or not columns.size:
        raise InputError(f"--bbox: {box} lies outside {stack.name}, which covers {whole.bounds()}")
    return Window(whole.grid, top, bottom, int(columns[0]), int(columns[-1]) + 1), columns - columns[0]
