"""A table whose cells are kept as they were read, and converted column by column on request."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from tbcore.errors import InputError
from tbcore.tables import cells
from tbcore.tables.cells import Cell


def column_key(name: Cell) -> str:
    """The form in which names are compared: "Clay Fraction (0-1)" gives ``clay_fraction``."""
    text = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", cells.clean_text(name)).strip('#*:" ')
    return re.sub(r"[\s_-]+", "_", re.sub(r"(?<=\d),(?=\d)", ".", text)).casefold()


@dataclass(frozen=True)
class Dialect:
    """How a CSV file was saved, so that its result opens in the same program."""

    separator: str = ","
    decimal_comma: bool = False
    byte_order_mark: bool = False


@dataclass
class Table:
    """A cell that cannot be converted gives a missing value, and its row an entry in ``problems``."""

    name: str
    header: list[str]
    rows: list[list[Cell]]
    line_numbers: list[int]
    dialect: Dialect | None = None  # a workbook has none
    problems: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.header]

    def has(self, column: str) -> bool:
        return column_key(column) in self.keys

    def require(self, *columns: str) -> None:
        if lacking := [column for column in columns if not self.has(column)]:
            found = ", ".join(filter(None, self.header[:30]))
            raise InputError(f"{self.name}: has no column {', '.join(lacking)}; its columns are {found}")

    def cells(self, column: str) -> list[Cell]:
        self.require(column)
        if self.keys.count(column_key(column)) > 1:
            raise InputError(f"{self.name}: has more than one column {column}; remove or rename the others")
        index = self.keys.index(column_key(column))
        return [row[index] for row in self.rows]

    def numbers(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        default: float | None = None,
        required: bool = False,
    ) -> np.ndarray:
        """Blanks give NaN, or a problem if ``required``. A ``default`` fills blanks and an absent column."""

        def convert(cell: Cell) -> float:
            number = cells.parse_number(cell)
            if math.isnan(number):
                if required:
                    raise ValueError("is empty")
                return math.nan if default is None else default
            other = None if self.dialect and self.dialect.decimal_comma else cells.thousands_reading(cell)
            if other is not None and low <= other <= high:
                if low <= number <= high:
                    raise ValueError(f"could be {number:g} or {other:g}; write it without the comma")
                return other
            if not low <= number <= high:
                raise ValueError(f"is not from {low:g} to {high:g}")
            return number

        if default is not None and not self.has(column):
            return np.full(len(self), default, dtype=float)
        return np.array(self._convert(column, convert, math.nan), dtype=float)

    def choices(self, column: str, spellings: Mapping[str, Any], default: Any) -> np.ndarray:
        """The value that ``spellings`` gives to each cell, in any letter case; the default for a blank."""
        known = {spelling.casefold(): value for spelling, value in spellings.items()}

        def convert(cell: Cell) -> Any:
            if cells.is_blank(cell):
                return default
            if (spelling := cells.clean_text(cell).casefold()) not in known:
                raise ValueError(f"is not one of {', '.join(spellings)}")
            return known[spelling]

        return np.array(
            self._convert(column, convert, default) if self.has(column) else [default] * len(self)
        )

    def dates(self, column: str) -> np.ndarray:
        """Times in UTC, NaT where blank. The whole column decides whether day or month comes first."""
        written = self.cells(column)
        evidence = [cells.day_first_evidence(cell) for cell in written]
        orders = {True, False}.intersection(*filter(None, evidence))
        if not orders:
            raise InputError(
                f"{self.name}: {column} mixes day/month and month/day; write dates as 2024-06-02"
            )
        readings = [
            self._convert(column, partial(cells.parse_date, day_first=first), None) for first in orders
        ]
        for index, (one, other) in enumerate(zip(readings[0], readings[-1], strict=True)):
            if one != other:
                raise InputError(
                    f"{self.name}, line {self.line_numbers[index]}: {column} {written[index]!r} could be "
                    "day/month or month/day; write dates as 2024-06-02"
                )
        return np.array(readings[0], dtype="datetime64[s]")

    def reject(self, row: int, reason: str) -> None:
        self.problems.setdefault(row, reason)

    @property
    def good(self) -> np.ndarray:
        """Which rows have had no problem in the columns converted so far."""
        good = np.ones(len(self), dtype=bool)
        good[list(self.problems)] = False
        return good

    def messages(self, most: int = 50) -> list[str]:
        """Lines for the user: how the file was read, if that was a guess, and the bad rows."""
        named = [
            f"{self.name}, line {self.line_numbers[row]}: {self.problems[row]}"
            for row in sorted(self.problems)[:most]
        ]
        if len(self.problems) > most:
            named.append(f"{self.name}: and {len(self.problems) - most:,} more bad rows")
        return self.notes + named

    def _convert(self, column: str, convert: Callable[[Cell], Any], missing: Any) -> list[Any]:
        values = []
        written = self.cells(column)
        name = self.header[self.keys.index(column_key(column))].strip()
        for index, cell in enumerate(written):
            try:
                values.append(convert(cell))
            except ValueError as error:
                self.reject(index, f"{name} {cells.clean_text(cell)[:40]!r} {error}")
                values.append(missing)
        return values
