"""Numbers and dates in the ways that people and spreadsheets spell them."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime, timedelta
from typing import Any

from dateutil import parser as date_parser

Cell = Any  # text from a CSV file; also a number, date or None from a workbook

_BLANKS = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "\\n"}
_FILLS = (-9999.0, -9999.9, -999.0)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(?:\d{4}|\d{2})(?!\d)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (25_000, 75_000)  # 1968 to 2105


def clean_text(cell: Cell) -> str:
    """The cell without padding, invisible characters or a spreadsheet's marks for text."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return text.strip("'").strip()


def is_blank(cell: Cell) -> bool:
    return clean_text(cell).casefold() in _BLANKS


def parse_number(cell: Cell) -> float:
    """NaN for a blank or a fill value, ValueError for no number. A lone comma is a decimal mark."""
    text, scale = cell, 1.0
    if not (isinstance(cell, str) and _NUMBER.fullmatch(cell)):
        if is_blank(cell):
            return math.nan
        text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", clean_text(cell).replace("−", "-"))
        if text.endswith("%"):
            text, scale = text[:-1].rstrip(), 100.0
        if "," in text and "." in text:
            grouping = "," if text.index(",") < text.index(".") else "."
            text = re.sub(rf"\{grouping}(?=\d{{3}}[.,])", "", text)
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text) / scale):
        raise ValueError("is not a number")
    return math.nan if number in _FILLS else number


def thousands_reading(cell: Cell) -> float | None:
    """1234 for "1,234", which may also mean 1.234; None for a cell that has one reading."""
    if isinstance(cell, str) and "," in cell and _MAYBE_THOUSANDS.fullmatch(text := clean_text(cell)):
        return float(text.replace(",", ""))
    return None


def day_first_evidence(cell: Cell) -> set[bool]:
    """The orders (day first or not) in which a date such as 01/02/2024 can be read; both if it needs none."""
    match = _DAY_AND_MONTH.match(clean_text(cell))
    if not match:
        return {True, False}
    if match[2] == ".":
        return {True}
    return {order for order, month in ((True, match[3]), (False, match[1])) if int(month) <= 12}


def parse_date(cell: Cell, day_first: bool) -> datetime | None:
    """The time in UTC, None for a blank, and ValueError for what is no whole date."""
    if is_blank(cell):
        return None
    text = cell.isoformat() if isinstance(cell, date) else clean_text(cell)
    try:
        moment = _parse_date_text(text, day_first)
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise ValueError("is not a date; write it as 2024-06-02") from None


def _parse_date_text(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and _SERIAL_DAYS[0] < parse_number(text) < _SERIAL_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(parse_number(text) * 86400))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    day_first = day_first and bool(_DAY_AND_MONTH.match(text))
    # The parser fills what is lacking from a default, so two defaults expose an incomplete date.
    first, second = (
        date_parser.parse(text, dayfirst=day_first, default=default)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
    )
    if first != second:
        raise ValueError(text)
    return first
