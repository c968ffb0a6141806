"""Which scans a granule holds, as spans of time. Two products of the same scans share nothing else."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from tbcore.gridding.result import GriddedGranule
from tbcore.storage.documents import Document
from tbcore.swath import Swath

Span = list[float]  # first and last time, in UTC seconds since 1970

_LONGEST_GAP_S = 10.0  # within a span: a few flagged scans do not end it
_MARGIN_STEPS = 0.75  # beyond a granule's outer scans, so that neighbouring granules meet
_TOLERANCE_S = 2.0  # about one scan; two products' clocks may differ by as much


def observed(swath: Swath) -> Document:
    """The spans of the scans that have any temperature, and their share of all scans."""
    spans, share = [], 0.0
    for beam in swath.beams:
        has_values = (np.isfinite(beam.tb).any(axis=0) & np.isfinite(beam.lat)).any(axis=1)
        first, last = (edge.reduce(beam.time, axis=1) for edge in (np.fmin, np.fmax))
        step = _median_step(np.unique(first[np.isfinite(first)]))
        margin = _MARGIN_STEPS * step
        runs = _runs(np.concatenate([first[has_values], last[has_values]]), step)
        spans += [[start - margin, end + margin] for start, end in runs]
        share = max(share, has_values.mean() if has_values.size else 0.0)
    return {"scans": joined(spans), "valid_share": round(float(share), 3)}


def parts_of(granule: GriddedGranule) -> list[Document]:
    """For each day and direction, the number of cells that the granule gives and when it saw them."""
    parts = []
    for direction in sorted({part.direction for part in granule.passes}):
        times = np.concatenate([part.scan_time for part in granule.passes if part.direction == direction])
        for number in np.unique(times // 86400):
            of_day = times[times // 86400 == number]
            day = np.datetime64(int(number), "D")
            spans = joined(_runs(of_day, _median_step(np.unique(of_day))))
            parts.append({"day": str(day), "direction": direction, "cells": len(of_day), "spans": spans})
    return parts


def parts_on(summary: Document, day: date) -> list[Document]:
    return [part for part in summary.get("parts", ()) if part["day"] == day.isoformat()]


def spans_of(parts: Iterable[Document]) -> list[Span]:
    return joined(span for part in parts for span in part["spans"])


def joined(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1][1] = max(result[-1][1], round(end, 3))
        else:
            result.append([round(start, 3), round(end, 3)])
    return result


def duration(spans: Iterable[Span]) -> float:
    return sum(end - start for start, end in spans)


def shared(spans: Iterable[Span], cover: list[Span]) -> list[Span]:
    return [[max(a, c), min(b, d)] for a, b in spans for c, d in cover if a <= d and c <= b]


def is_covered(spans: Iterable[Span], cover: list[Span]) -> bool:
    """Whether ``cover``, which must be joined, holds every span to within about one scan."""
    return all(
        (common := shared([span], cover)) and duration([span]) - duration(common) <= _TOLERANCE_S
        for span in spans
    )


def within(times: np.ndarray, spans: Iterable[Span]) -> np.ndarray:
    inside = np.zeros(len(times), bool)
    for start, end in spans:
        # Spans are rounded to the millisecond.
        inside |= (times >= start - 0.001) & (times <= end + 0.001)
    return inside


def _median_step(times: np.ndarray) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _runs(times: np.ndarray, step: float) -> list[Span]:
    times = np.unique(times[np.isfinite(times)])
    gaps = np.flatnonzero(np.diff(times) > max(_LONGEST_GAP_S, 3 * step)) + 1
    return [[float(run[0]), float(run[-1])] for run in np.split(times, gaps) if run.size]
