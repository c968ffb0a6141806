"""The ancillary files of a day, from one file or from a source that is searched."""

from datetime import date
from pathlib import Path, PurePosixPath

from tbcore.archive.cache import cache_folder, local_copy
from tbcore.archive.granules import SUFFIXES, Granule, choose, damaged, examine
from tbcore.archive.memory import Facts, Memory
from tbcore.archive.sources import RemoteFile, open_source, scheme_of
from tbcore.archive.stores import FolderStore, Store, entry_of, offer
from tbcore.errors import InputError
from tbcore.files import PathLike, sha256_of
from tbcore.readers.names import parse_name

_SUFFIXES = (*SUFFIXES, ".tif", ".tiff")
_PRODUCTS = ("SMAP L2_SM_P", "SMAP L3_SM_P")


class AncillarySearch:
    """Lists the source once for a range of days. Each file is opened once, and only if it is needed."""

    def __init__(
        self, address: str, first: date, last: date, destination: Store, retry_faults: bool = False
    ) -> None:
        self.address = source_of(address)
        self.memory = Memory(address, destination, "ancillaries", retry_faults)
        self._files = [(file, parse_name(file.name)) for file in _find(address, first, last)]

    def of_day(self, day: date) -> tuple[list[Granule], list[Granule]]:
        """The files to use, with their checksums, and the unreadable ones that may be of this day."""
        found = []
        for file, named in self._files:
            if named and not named.start.date() <= day <= named.end.date():
                continue
            facts = self.memory.recall_or_learn(file, lambda file: examine(self.address, file, _describe))
            if "fault" in facts:
                faulty = damaged(file, facts)
                if named or faulty.start is None or faulty.days(day, day):
                    found.append(faulty)
            elif facts["days"] is None or day.isoformat() in facts["days"]:
                found.append(Granule(file.name, None, None, None, facts["sha256"], file))
        used, unreadable = choose(found)
        return sorted(used, key=lambda granule: granule.name), unreadable


def fetch_ancillaries(address: PathLike, day: date) -> list[Path]:
    """Paths to read the day's ancillaries by. Those of a remote source are downloaded into the cache."""
    check_ancillary(str(address))
    search = AncillarySearch(str(address), day, day, FolderStore(cache_folder()))
    used, unreadable = search.of_day(day)
    if unreadable:
        raise InputError(f"--ancillary: {unreadable[0].name}: {unreadable[0].fault}")
    search.memory.save()
    return [local_copy(search.address, granule.file) for granule in used if granule.file]


def source_of(address: str) -> str:
    """The source that files are fetched from: the address itself, unless it names one object on S3."""
    is_object = scheme_of(address) == "s3" and address.count("/") > 2 and address.lower().endswith(_SUFFIXES)
    return address.rpartition("/")[0] if is_object else address


def check_ancillary(address: str) -> None:
    """Refuse what can be refused without a connection."""
    if scheme_of(address) or Path(address).is_dir():
        open_source(address)
    elif not Path(address).exists():
        raise InputError(f"--ancillary: {address}: no such file or folder")
    elif _days_covered(Path(address)) == []:
        raise InputError(f"--ancillary: {address}: holds no temperature, vegetation or soil data")


def _find(address: str, first: date, last: date) -> list[RemoteFile]:
    if scheme_of(address) is None and (path := Path(address).absolute()).is_file():
        return [offer(FolderStore(path.parent), entry_of(path, path.name))]
    if source_of(address) != address:
        from tbcore.archive.s3 import one_object

        return one_object(address)
    return [file for file in open_source(address).find(first, last) if _may_be_ancillary(file.name)]


def _may_be_ancillary(name: str) -> bool:
    if named := parse_name(name):
        return named.product.startswith(_PRODUCTS)
    return PurePosixPath(name).suffix.casefold() in _SUFFIXES


def _days_covered(path: Path) -> list[str] | None:
    from tbcore.retrievals.ancillary import days_covered

    days = days_covered(path)
    return None if days is None else sorted(day.isoformat() for day in days)


def _describe(path: Path) -> Facts:
    days = _days_covered(path)
    return {"days": days, "sha256": None if days == [] else sha256_of(path)}
