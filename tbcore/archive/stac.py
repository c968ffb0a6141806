"""The STAC 1.1 catalog, collections and items of a destination. Links are relative, so it can be moved."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from pathlib import PurePosixPath

from tbcore.archive.record import Asset, DayRecord, stage_named
from tbcore.geometry.box import Box
from tbcore.geometry.extent import covered_box
from tbcore.geometry.grids import Window
from tbcore.gridding.settings import window_of
from tbcore.storage.documents import FORMAT_VERSION, VERSION_FIELD, Document
from tbcore.version import __version__

_STAC = {"stac_version": "1.1.0"}
_EXTENSIONS = [
    "https://stac-extensions.github.io/file/v2.1.0/schema.json",
    "https://stac-extensions.github.io/projection/v2.0.0/schema.json",
]
_RASTER = "https://stac-extensions.github.io/raster/v1.1.0/schema.json"
_SHA256_MULTIHASH = "1220"
_KINDS = {
    ".nc": ("application/x-netcdf", "data"),
    ".png": ("image/png", "overview"),
    ".tif": ("image/tiff; application=geotiff; profile=cloud-optimized", "data"),
}


def catalog(sensors: Iterable[str], existing: Document | None = None) -> Document:
    """The root. Whatever else an existing one holds is kept."""
    document = existing or {
        "type": "Catalog",
        **_STAC,
        "id": "tbgrid",
        "description": "Daily brightness temperatures and retrievals from microwave radiometers.",
        VERSION_FIELD: FORMAT_VERSION,
    }
    links = document.get("links") or [_link("root", "./catalog.json")]
    known = {PurePosixPath(link["href"]) for link in links}
    children = [_link("child", f"./{sensor}/collection.json") for sensor in sensors]
    return {**document, "links": links + [new for new in children if PurePosixPath(new["href"]) not in known]}


def collection(sensor: str, settings: Document, window: Window, days: Iterable[date]) -> Document:
    days = sorted(days)
    interval = [f"{days[0]}T00:00:00Z", f"{days[-1]}T23:59:59Z"] if days else [None, None]
    return {
        "type": "Collection",
        **_STAC,
        "id": sensor,
        "title": f"{sensor.upper()} daily grids",
        "description": (
            f"Brightness temperatures of {sensor.upper()} on {window.grid.name} by the method "
            f"{settings['method']}, and what is retrieved from them. One item for each UTC day."
        ),
        "license": "other",
        "extent": {
            "spatial": {"bbox": [list(_extent(window, settings))]},
            "temporal": {"interval": [interval]},
        },
        VERSION_FIELD: FORMAT_VERSION,
        "tbgrid:settings": settings,
        "links": [
            _link("root", "../catalog.json"),
            _link("parent", "../catalog.json"),
            *(_link("item", f"./{day:%Y/%m/%d}/item.json", "application/geo+json") for day in days),
        ],
    }


def days_of(collection: Document) -> set[date]:
    hrefs = (link["href"] for link in collection["links"] if link["rel"] == "item")
    return {date(*map(int, href.split("/")[-4:-1])) for href in hrefs}


def item(record: DayRecord, window: Window) -> Document:
    box, day = _extent(window, record.settings), record.day
    return {
        "type": "Feature",
        **_STAC,
        "stac_extensions": _EXTENSIONS + [_RASTER] * any(asset.bands for asset in record.assets),
        "id": f"tbgrid_{record.sensor}_{day:%Y%m%d}",
        "collection": record.sensor,
        "bbox": list(box),
        "geometry": _outline(box),
        "properties": {
            "datetime": f"{day}T00:00:00Z",
            "start_datetime": f"{day}T00:00:00Z",
            "end_datetime": f"{day}T23:59:59Z",
            "updated": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}",
            "instruments": [record.sensor],
            VERSION_FIELD: FORMAT_VERSION,
            "tbgrid:software_version": __version__,
            "tbgrid:simulated": any(granule.summary.get("simulated") for granule in record.granules),
            **record.properties(),
        },
        "assets": {
            asset.label: _asset(asset, _window_of(record, asset.stage, window)) for asset in record.assets
        },
        "links": [
            _link("root", "../../../../catalog.json"),
            _link("parent", "../../../collection.json"),
            _link("collection", "../../../collection.json"),
        ],
    }


def record_of(item: Document) -> DayRecord:
    assets = tuple(
        Asset(
            name=PurePosixPath(asset["href"]).name,
            stage=asset["tbgrid:stage"],
            label=label,
            title=asset["title"],
            sha256=asset["file:checksum"].removeprefix(_SHA256_MULTIHASH),
            size=asset["file:size"],
            bands=tuple((band["name"], band.get("unit", "")) for band in asset.get("bands", ())),
        )
        for label, asset in item["assets"].items()
    )
    return DayRecord.from_properties(item["properties"], assets)


def _window_of(record: DayRecord, stage: str, main: Window) -> Window:
    """An enhanced product may have a grid of its own."""
    if stage not in record.enhanced:
        return main
    return window_of(record.enhanced[stage]["settings"])


def _asset(asset: Asset, window: Window) -> Document:
    grid = {
        "proj:code": f"EPSG:{window.grid.epsg}",
        "proj:shape": list(window.shape),
        "proj:transform": list(window.transform),
    }
    media_type, role = _KINDS[PurePosixPath(asset.name).suffix]
    return {
        "href": f"./{asset.name}",
        "type": media_type,
        "title": asset.title,
        "roles": [role],
        "file:checksum": _SHA256_MULTIHASH + asset.sha256,
        "file:size": asset.size,
        "tbgrid:stage": asset.stage,
        # A quicklook is not georeferenced, and a region's file describes a grid of its own.
        **(grid if role == "data" and stage_named(asset.stage).is_on_day_grid else {}),
        **(_bands(asset) if asset.bands else {}),
    }


def _bands(asset: Asset) -> Document:
    """The bands in STAC 1.1's form, and in the raster extension's, which more readers know."""
    stored = [
        {"data_type": "float32", "nodata": "nan", **({"unit": unit} if unit else {})}
        for _, unit in asset.bands
    ]
    named = [{"name": name, **band} for (name, _), band in zip(asset.bands, stored, strict=True)]
    return {"bands": named, "raster:bands": stored}


def _extent(window: Window, settings: Document) -> Box:
    return covered_box(window, Box(*settings["bbox"]) if settings.get("bbox") else None)


def _link(relation: str, href: str, media_type: str = "application/json") -> Document:
    return {"rel": relation, "href": href, "type": media_type}


def _outline(box: Box) -> Document:
    def ring(west: float, east: float) -> list[list[list[float]]]:
        corners = [[west, box.south], [east, box.south], [east, box.north], [west, box.north]]
        return [[*corners, corners[0]]]

    if box.crosses_antimeridian:
        return {"type": "MultiPolygon", "coordinates": [ring(box.west, 180), ring(-180, box.east)]}
    return {"type": "Polygon", "coordinates": ring(box.west, box.east)}
