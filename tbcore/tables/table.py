"""A table whose cells are kept as they were read, and converted column by column on request."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbcore.errors import InputError
from tbcore.tables import cells
from tbcore.tables.cells import Cell
from tbcore.tables.columns import COLUMNS, our_unit, read_heading, stated_conversion
from tbcore.units import UNCHANGED, Conversion, as_wanted, conversion, in_words

_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_ROUNDING = 1e-9  # a limit is still met after a change of units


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
    notes: list[str] = field(default_factory=list)  # doubts about how the file was read
    assumptions: list[str] = field(default_factory=list)  # defaults taken, and names and units understood

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def keys(self) -> list[str]:
        """Our name for each column. Another name for it counts only if no column has our own."""
        headings = [read_heading(text) for text in self.header]
        exact = {heading.key for heading in headings}
        return [h.key if h.name in exact and not h.key.startswith("tb") else h.name for h in headings]

    def has(self, column: str) -> bool:
        return bool(self._indices(column))

    def require(self, *columns: str) -> None:
        if lacking := [column for column in columns if not self.has(column)]:
            found = ", ".join(filter(None, self.header[:30]))
            raise InputError(f"{self.name}: has no column {', '.join(lacking)}; its columns are {found}")

    def heading(self, column: str) -> str:
        """As it is written in the file."""
        return self.header[self._index(column)].strip()

    def stated_unit(self, column: str) -> str:
        return read_heading(self.heading(column)).unit

    def cells(self, column: str) -> list[Cell]:
        index = self._index(column)
        return [row[index] for row in self.rows]

    def labels(self, column: str) -> list[str]:
        """Names or ids as text, and empty where blank."""
        labels, first_spellings = [cells.label_text(cell) for cell in self.cells(column)], dict[str, str]()
        for label in dict.fromkeys(labels):
            first = first_spellings.setdefault(cells.clean_text(label).casefold().rstrip("."), label)
            if first != label:
                self.doubt(
                    f"{self.name}: {first!r} and {label!r} count as two; if they are one, spell it alike"
                )
                break
        return labels

    def numbers(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        default: float | None = None,
        required: bool = False,
        unit: str | None = None,
    ) -> np.ndarray:
        """In ``unit``, by default ours for the column, whatever unit the file states.

        Blanks and fill give NaN, or a problem if ``required``. ``default`` fills them, or an absent column.
        If most values are out of range, the unit must be wrong, and the table is refused.
        """
        if default is not None and not self.has(column):
            return np.full(len(self), default, dtype=float)
        name = self.keys[self._index(column)]
        unit = unit or our_unit(name)
        to_ours, hemispheres = self._conversion(column, unit), _HEMISPHERES.get(name)
        may_group_thousands = not (hemispheres or (self.dialect and self.dialect.decimal_comma))
        margin = _ROUNDING * (to_ours != UNCHANGED)
        impossible: list[Cell] = []

        def convert(cell: Cell) -> float:
            written, own_unit = (
                cells.parse_coordinate(cell, hemispheres) if hemispheres else cells.number_and_unit(cell)
            )
            change = _cell_conversion(own_unit, unit) if own_unit else to_ours
            number = written if change is UNCHANGED else float(change(np.array(written)))
            possible = low - margin <= number <= high + margin
            if may_group_thousands and (other := cells.thousands_reading(cell)) is not None:
                other = float(change(np.array(other)))
                if possible and low <= other <= high:
                    raise ValueError(f"could be {number:g} or {other:g}; write it without the comma")
                if low <= other <= high:
                    return other
            if possible and abs(number) < 1e19:
                return number
            if not (math.isnan(written) or cells.may_be_fill(written)):
                impossible.append(cell)
                raise ValueError(f"is not from {low:g} to {high:g}")
            if required:
                raise ValueError("is empty")
            return math.nan

        values = to_ours(cells.plain_numbers(self.cells(column)))
        others = np.flatnonzero(~((values >= low) & (values <= high))).tolist()
        values[others] = self.convert(column, convert, math.nan, rows=others)
        if len(impossible) > np.isfinite(values).sum():
            line = self.line_numbers[self.cells(column).index(impossible[0])]
            example = cells.clean_text(impossible[0])[:40]
            cure = f"; {name} must be {as_wanted(unit)}, unless its heading states a unit" if unit else ""
            raise InputError(
                f"{self.name}, line {line}: {self.heading(column)} {example!r} is "
                f"not from {low:g} to {high:g}, nor are most of the others{cure}"
            )
        return values if default is None else np.where(np.isnan(values), default, values)

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude, and longitude from -180 to 180; NaN where blank, or if the column is absent."""
        lat = self.numbers("lat", -360, 360, default=math.nan)
        lon = self.numbers("lon", -360, 360, default=math.nan)
        beyond = np.abs(lat) > 90
        if beyond.sum() > np.isfinite(lat).sum() / 2:
            raise InputError(f"{self.name}: latitudes are beyond 90°; are latitude and longitude swapped?")
        for row in np.flatnonzero(beyond).tolist():
            if not cells.may_be_fill(lat[row]):
                self.reject(row, f"latitude {lat[row]:g} is beyond 90°")
        return np.where(beyond, np.nan, lat), np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)

    def choices(self, column: str, spellings: Mapping[str, Any], default: Any) -> np.ndarray:
        """The value that ``spellings`` gives to each cell, in any letter case; the default for a blank."""
        known = {spelling.casefold(): value for spelling, value in spellings.items()}

        def convert(cell: Cell) -> Any:
            if cells.is_blank(cell):
                return default
            if (spelling := cells.clean_text(cell).casefold()) not in known:
                raise ValueError(f"is not one of {', '.join(spellings)}")
            return known[spelling]

        return np.array(self.convert(column, convert, default) if self.has(column) else [default] * len(self))

    def assume(self, column: str, default: str) -> None:
        """Tell the user of a default taken for an absent column, and of any column that may be meant."""
        self.note_assumption(f"{self.name}: has no column {column}, so {default}")
        self.name_the_like(column)

    def name_the_like(self, column: str) -> None:
        """For an absent column: name the unknown ones that have all its words, such as ``incidence_mean``."""
        stems = [word[:5] for word in column.split("_")]
        for heading, key in zip(self.header, self.keys, strict=True):
            if key not in COLUMNS and {word[:5] for word in key.split("_")}.issuperset(stems):
                self.doubt(f"{self.name}: {heading.strip()!r} was not read; if it is {column}, name it so")

    def note_assumption(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)

    def doubt(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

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

    def convert(
        self,
        column: str,
        convert: Callable[[Cell], Any],
        missing: Any,
        most_must_pass: bool = False,
        rows: Iterable[int] | None = None,
    ) -> list[Any]:
        """Each cell's value. Where ``convert`` raises ValueError it is ``missing``, and the row is bad."""
        values, failures = [], {}
        heading, written = self.heading(column), self.cells(column)
        for index in range(len(written)) if rows is None else rows:
            cell = written[index]
            try:
                values.append(convert(cell))
            except InputError:
                raise
            except ValueError as error:
                failures[index] = f"{heading} {cells.clean_text(cell)[:40]!r} {error}"
                values.append(missing)
        if most_must_pass and failures and 2 * len(failures) > sum(not cells.is_blank(c) for c in written):
            index, reason = next(iter(failures.items()))
            raise InputError(f"{self.name}, line {self.line_numbers[index]}: {reason}")
        for index, reason in failures.items():
            self.reject(index, reason)
        return values

    def _indices(self, column: str) -> list[int]:
        asked = read_heading(column)
        keys = self.keys
        by_our_name = [index for index, key in enumerate(keys) if key == asked.name]
        if asked.key == asked.name:
            return by_our_name
        return [i for i, text in enumerate(self.header) if read_heading(text).key == asked.key] or by_our_name

    def _index(self, column: str) -> int:
        self.require(column)
        index, *others = self._indices(column)
        if others:
            found = " and ".join(repr(self.header[index].strip()) for index in (index, *others))
            raise InputError(f"{self.name}: has more than one column {column}: {found}; rename all but one")
        heading = read_heading(self.header[index])
        if heading.key != heading.name == column and column in COLUMNS:
            self.note_assumption(f"{self.name}: {self.header[index].strip()!r} was read as {column}")
        return index

    def _conversion(self, column: str, unit: str | None) -> Conversion:
        if not (unit and (stated := self.stated_unit(column))):
            return UNCHANGED
        try:
            change = stated_conversion(self.keys[self._index(column)], stated, unit)
        except ValueError:
            raise InputError(
                f"{self.name}: {self.heading(column)} is in {stated!r}, which cannot be converted to "
                f"{in_words(unit)}; convert the column, or take the remark out of its name"
            ) from None
        if change == UNCHANGED:
            return UNCHANGED
        self.note_assumption(f"{self.name}: {self.heading(column)} was converted to {in_words(unit)}")
        return change


def _cell_conversion(stated: str, ours: str | None) -> Conversion:
    try:
        return conversion(stated, ours or "1")
    except ValueError:
        raise ValueError(f"is not a number{f' in {in_words(ours)}' if ours else ''}") from None
