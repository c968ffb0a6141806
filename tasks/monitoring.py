"""What an operator sees in the Prefect UI: a report for each day, progress, and events for alarms."""

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.events import emit_event
from prefect.logging import get_logger

from tbcore.archive.record import DayRecord
from tbcore.days import parse_day
from tbcore.errors import InputError
from tbcore.production.day_files import NewFile
from tbcore.sources.granules import sensor_key
from tbcore.storage.documents import digest

FAILED, SET_ASIDE, SILENT = "tbgrid.run.failed", "tbgrid.input.set-aside", "tbgrid.source.silent"
MISSING, NO_RETRIEVALS, DAMAGED = "tbgrid.day.missing", "tbgrid.day.no-retrievals", "tbgrid.day.damaged"
EVENTS = (FAILED, SET_ASIDE, SILENT, MISSING, NO_RETRIEVALS, DAMAGED)
MOST_EVENTS = 10  # of days that failed, or are missing or damaged, in one run
ALARMS = "tbgrid-alarms"  # the name of the automation, and of its webhook block
_QUIET_AFTER_ALARM = timedelta(hours=1)
_CAUSE_LABEL = "tbgrid.cause"


def raise_event(event: str, sensor: str, day: object, cause: str) -> None:
    """Also logs one line, which alarms that read the log look for."""
    message = f"{sensor} {day}: {cause}"
    resource = {
        "prefect.resource.id": f"tbgrid.{sensor}",
        "prefect.resource.name": sensor,
        _CAUSE_LABEL: digest(message),
    }
    payload = {"message": message, "sensor": sensor, "day": str(day), "cause": cause}
    emit_event(event, resource, payload=payload)
    get_logger("tbgrid").warning("alarm %s: %s", event, " ".join(message.split()))


def report_failure(flow: Any, flow_run: Any, state: Any) -> None:
    """The day is the one that failed, or else the first that the run was given."""
    given, cause = flow_run.parameters, str(state.message)
    sensor = sensor_key(str(given.get("sensor")))
    named = re.search(rf"{re.escape(sensor)} (\d{{4}}-\d\d-\d\d)", cause)
    day = named[1] if named else given.get("date") or given.get("start") or "today"
    with suppress(InputError):
        day = parse_day("", day)
    raise_event(FAILED, sensor, day, f"{flow.name}: {cause}")


def forward_alarms(url: str) -> None:
    """Have the server post each event to a webhook, and the same message at most once an hour."""
    from prefect.automations import AutomationCore
    from prefect.blocks.webhook import Webhook
    from prefect.client.orchestration import get_client
    from prefect.events.actions import CallWebhook
    from prefect.events.schemas.automations import EventTrigger

    webhook = Webhook.model_validate({"url": url, "headers": {"Content-Type": "application/json"}})
    block: Any = webhook.save(ALARMS, overwrite=True)
    fields = {"event": "event", "text": "payload.message", "sensor": "payload.sensor", "day": "payload.day"}
    payload = (
        "{" + ", ".join(f'"{name}": {{{{ event.{at} | tojson }}}}' for name, at in fields.items()) + " }"
    )
    with get_client(sync_client=True) as client:
        for event in EVENTS:
            for old in client.read_automations_by_name(name := f"{ALARMS}: {event}"):
                client.delete_automation(old.id)
            trigger = EventTrigger(expect={event}, for_each={_CAUSE_LABEL}, within=_QUIET_AFTER_ALARM)
            action = CallWebhook(block_document_id=block, payload=payload)
            client.create_automation(AutomationCore(name=name, trigger=trigger, actions=[action]))


def artifact_key(sensor: str, subject: object) -> str:
    return re.sub("[^a-z0-9]+", "-", f"{sensor}-{subject}")


def rename_run(name: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.runtime import flow_run

    with optional(), get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, name=name)


def show_day(record: DayRecord, new_files: Sequence[NewFile]) -> None:
    """A day's map and tables, as one artifact."""
    if not new_files and not record.set_aside:
        return
    key = artifact_key(record.sensor, record.day)
    with optional():
        create_markdown_artifact("\n\n".join(_day_report(record, new_files)), key, f"{key}: {record.state}")


def _day_report(record: DayRecord, new_files: Sequence[NewFile]) -> Iterator[str]:
    yield f"## {text(record.sensor)} {record.day}: {record.state}"
    if maps := [new_file for new_file in new_files if new_file.path.suffix == ".png"]:
        shown = next((new_file for new_file in maps if "soil_moisture" in new_file.label), maps[0])
        # Only a data address shows in the UI whatever the destination is.
        yield f"![{shown.title}](data:image/png;base64,{base64.b64encode(shown.path.read_bytes()).decode()})"
    columns = ("directions", "cells", "largest_shift_km", "largest_residual_k")
    yield table(
        ("Granule", "Passes", "Cells", "Largest shift, km", "Largest residual, K"),
        ((granule.name, *map(granule.summary.get, columns)) for granule in record.granules),
    )
    yield table(("Set aside", "Reason"), ((entry.name, entry.reason) for entry in record.set_aside))
    summaries = record.summaries.items()
    yield table(
        ("File", "Cells", "Coverage"),
        ((label, row["cells"], f"{row['coverage']:.1%}") for label, row in summaries if "coverage" in row),
    )
    flags = {label: row["flags"] for label, row in summaries if "flags" in row}
    meanings = dict.fromkeys(meaning for counts in flags.values() for meaning in counts)
    yield table(
        ("Flag", *(f"Cells of {label}" for label in flags)),
        ((meaning, *(counts.get(meaning, 0) for counts in flags.values())) for meaning in meanings),
    )


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    body = [[text(cell) for cell in row] for row in rows]
    lines = [list(map(text, header)), ["---"] * len(header), *body]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if body else ""


def text(value: Any) -> str:
    """Names come from outside, and must not be read as Markdown or HTML."""
    if value is None or isinstance(value, int | float):
        return "" if value is None else f"{round(value, 2):,}"
    return re.sub(r"[^A-Za-z0-9 ,.%-]", lambda match: f"&#{ord(match[0])};", " ".join(str(value).split()))


class ProgressBar:
    def __init__(self) -> None:
        self._artifact: Any = None

    def show(self, done: float, description: str) -> None:
        with optional():
            if self._artifact is None:
                self._artifact = create_progress_artifact(100 * done, description=description)
            else:
                update_progress_artifact(self._artifact, 100 * done, description=description)


@contextmanager
def optional() -> Iterator[None]:
    """A day that is published has not failed because the UI could not be told."""
    try:
        yield
    except Exception as error:
        get_run_logger().warning("could not update the UI: %s", error)
