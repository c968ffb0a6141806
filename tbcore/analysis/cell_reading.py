"""Values at scattered cells, from only the chunks that hold them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from tbcore.analysis.contents import Layer
from tbcore.analysis.stack import DayPasses, Stack
from tbcore.netcdf.conventions import CHUNK_CELLS
from tbcore.threads import ordered_map

_VALUES_AT_ONCE = 4_000_000  # over all threads, each of which also has several passes waiting

Progress = Callable[[float], None]


class CellReader:
    """``cells`` are flat positions in the stack's window, in any order, and may repeat."""

    def __init__(self, stack: Stack, cells: np.ndarray) -> None:
        self._stack, self._count = stack, len(cells)
        self._row, self._column = np.divmod(cells, stack.window.shape[1])
        chunk = self._row // CHUNK_CELLS * stack.window.shape[1] + self._column // CHUNK_CELLS
        order = np.argsort(chunk, kind="stable")
        self._groups = np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1)

    def read(self, when: DayPasses, layers: Sequence[Layer]) -> list[np.ndarray]:
        values = [np.empty(self._count, self._stack.variables[layer.variable].dtype) for layer in layers]
        for group in self._groups:
            row, column = self._row[group], self._column[group]
            top, left = row.min(), column.min()
            maps = self._stack.read(when, layers, slice(top, row.max() + 1), slice(left, column.max() + 1))
            for result, part in zip(values, maps, strict=True):
                result[group] = part[row - top, column - left]
        return values

    def static(self, variable: str) -> np.ndarray:
        return self.read(max(self._stack.readers), [Layer(variable)])[0]

    def each_pass(
        self, layers: Sequence[Layer], progress: Progress
    ) -> Iterator[tuple[DayPasses, list[np.ndarray]]]:
        passes = list(self._stack.readers)
        threads = min(self._stack.threads, _VALUES_AT_ONCE // (self._count * len(layers)))
        results = ordered_map(partial(self.read, layers=layers), passes, threads)
        for done, pair in enumerate(zip(passes, results, strict=True), 1):
            yield pair
            progress(done / len(passes))
