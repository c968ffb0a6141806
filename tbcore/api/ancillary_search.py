"""The ancillary files of a day, from one file or from a source that is searched."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import astuple
from datetime import date
from pathlib import Path, PurePosixPath

from tbcore.ancillary.files import Contents, contents_of
from tbcore.ancillary.named_times import UnclearDate, step_in_name, with_date_folders
from tbcore.ancillary.selection import Timetable
from tbcore.ancillary.snapshot import AncillaryFile
from tbcore.ancillary.steps import Step
from tbcore.errors import InputError
from tbcore.files import PathLike, check_input, sha256_of
from tbcore.geometry.box import Box
from tbcore.readers.names import parse_name
from tbcore.sources.cache import cache_folder
from tbcore.sources.file_index import FileDescription, FileIndex
from tbcore.sources.granules import SUFFIXES, Granule, choose, damaged, examine
from tbcore.sources.local_copies import local_copy
from tbcore.sources.opening import open_source
from tbcore.sources.source import RemoteFile
from tbcore.sources.store_source import as_remote_file, one_object
from tbcore.storage.addresses import absolute, scheme_of
from tbcore.storage.folder import FolderStore, entry_of
from tbcore.storage.store import Store

MAX_SEARCHED_DAYS = 31  # of a catalogue, where each day is a download of some 40 MB
_SUFFIXES = (*SUFFIXES, ".tif", ".tiff")
_PRODUCTS = ("SMAP L2_SM_P", "SMAP L3_SM_P")

Describe = Callable[[RemoteFile], FileDescription]


class AncillarySearch:
    """Lists the source once for a range of days. Each file is opened once, and only if it is needed."""

    def __init__(
        self,
        address: str,
        first: date,
        last: date,
        destination: Store,
        retry_faults: bool = False,
        box: Box | None = None,
    ) -> None:
        self.address, self._given = source_of(address), address
        self.index = FileIndex(address, destination, "ancillaries", retry_faults)
        files = [(file, parse_name(file.name)) for file in _find(address, first, last, box)]
        self._granules = [(file, named) for file, named in files if named]
        self._rasters = {_dating_name(address, file): file for file, named in files if not named}
        self._descriptions: dict[str, FileDescription] = {}
        self._timetable = Timetable({})

    def of_day(self, day: date, describe: Describe | None = None) -> tuple[list[Granule], list[Granule]]:
        """The files to use, with their checksums, and the unreadable ones that may be of this day."""
        of_the_day = [file for file, named in self._granules if named.start.date() <= day <= named.end.date()]
        used, unreadable = choose(_as_granule(file, (describe or self.describe)(file)) for file in of_the_day)
        if describe or not self._descriptions:  # a caller's own may have learnt that a file is gone
            self._read_timetable(describe or self.describe)
        needed, unclear = self._timetable.of_day(day)
        for name, description in self._descriptions.items():
            if name in needed:
                used.append(_as_granule(self._rasters[name], description))
            elif name in unclear:
                unreadable.append(damaged(self._rasters[name], {"fault": unclear[name]}))
            elif "fault" in description and _may_be_of(name, day):
                unreadable.append(damaged(self._rasters[name], description))
        return sorted(used, key=lambda granule: granule.name), unreadable

    def describe(self, file: RemoteFile) -> FileDescription:
        known = self.index.recall(file)
        # Release 1 kept only a file's days, which is enough for an agency's granule.
        if known and ("steps" in known or "fault" in known or parse_name(file.name)):
            return known
        name = _dating_name(self._given, file)
        learnt = examine(self.address, file, lambda path: _describe(AncillaryFile(path, name)))
        return self.index.learn(file, **learnt)

    def _read_timetable(self, describe: Describe) -> None:
        descriptions = {name: describe(file) for name, file in sorted(self._rasters.items())}
        if descriptions != self._descriptions:
            sound = {name: known for name, known in descriptions.items() if "fault" not in known}
            without_copies = {(known["sha256"], str(known["steps"])): name for name, known in sound.items()}
            self._timetable = Timetable({name: _contents(sound[name]) for name in without_copies.values()})
            self._descriptions = descriptions


def find_ancillaries(addresses: Sequence[PathLike], days: Collection[date]) -> list[AncillaryFile]:
    """A file stands for itself; a folder or remote source is searched for ``days``, and downloaded from."""
    return [file for address in addresses for file in _files_at(address, days)]


def local_ancillary(address: str, file: RemoteFile) -> AncillaryFile:
    return AncillaryFile(local_copy(source_of(address), file), _dating_name(address, file))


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
    elif not contents_of(_lone_file(address)).steps:
        raise InputError(f"--ancillary: {address}: holds no temperature, vegetation or soil data")


def _lone_file(path: PathLike) -> AncillaryFile:
    return AncillaryFile(check_input(path), with_date_folders(Path(path).absolute()))


def _files_at(address: PathLike, days: Collection[date]) -> list[AncillaryFile]:
    if isinstance(address, AncillaryFile):
        return [address]
    if Path(address).is_file():
        return [_lone_file(address)]
    check_ancillary(address := absolute(address))
    is_catalogue = scheme_of(address) not in (None, "s3")
    if not days or (is_catalogue and len(days) > MAX_SEARCHED_DAYS):
        limit = f", for 1 to {MAX_SEARCHED_DAYS} days" if is_catalogue else ""
        raise InputError(
            f"--ancillary: {address} is searched by day{limit}; the observations have {len(days)} dates"
        )
    spans = [[day] for day in days] if is_catalogue else [sorted(days)]
    return [file for span in spans for file in _files_of_days(address, span)]


def _files_of_days(address: str, days: list[date]) -> list[AncillaryFile]:
    search = AncillarySearch(address, days[0], days[-1], FolderStore(cache_folder()))
    files: dict[RemoteFile, None] = {}
    for day in days:
        used, unreadable = search.of_day(day)
        if unreadable:
            raise InputError(f"--ancillary: {unreadable[0].name}: {unreadable[0].fault}")
        files |= dict.fromkeys(granule.file for granule in used if granule.file)
    search.index.save()
    return [local_ancillary(address, file) for file in files]


def _dating_name(address: str, file: RemoteFile) -> str:
    """With its folders below the source's root, and any above that are nothing but a date."""
    if scheme_of(address) not in (None, "s3"):
        return file.name
    path, root = PurePosixPath(file.location), PurePosixPath(address)
    below = path.relative_to(root).as_posix() if root in path.parents else file.name
    return max(below, with_date_folders(path), key=len)


def _find(address: str, first: date, last: date, box: Box | None) -> list[RemoteFile]:
    if scheme_of(address) is None and (path := Path(address).absolute()).is_file():
        return [as_remote_file(FolderStore(path.parent), entry_of(path, path.name))]
    if source_of(address) != address:
        return one_object(address)
    return [file for file in open_source(address).find(first, last, box) if _may_be_ancillary(file.name)]


def _may_be_ancillary(name: str) -> bool:
    if named := parse_name(name):
        return named.product.startswith(_PRODUCTS)
    return PurePosixPath(name).suffix.casefold() in _SUFFIXES


def _may_be_of(name: str, day: date) -> bool:
    """For a file that cannot be read, by its name."""
    try:
        step, whole = step_in_name(name), Step.of_days([day])
    except UnclearDate:
        return True
    return step is None or step.every_year or step.gap(whole.start, whole.end - 1) == 0


def _describe(file: AncillaryFile) -> FileDescription:
    contents = contents_of(file)
    steps = {field: [step and astuple(step) for step in own] for field, own in contents.steps.items()}
    return {"steps": steps, "box": contents.box, "sha256": sha256_of(file.path) if steps else None}


def _contents(description: FileDescription) -> Contents:
    steps = {field: [step and Step(*step) for step in own] for field, own in description["steps"].items()}
    return Contents(steps, description["box"])


def _as_granule(file: RemoteFile, description: FileDescription) -> Granule:
    if "fault" in description:
        return damaged(file, description)
    return Granule(file.name, None, None, None, description["sha256"], file)
