"""A folder or an S3 prefix as a store of whole files, with a conditional write for those that runs share."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath
from typing import Protocol

from tbcore.archive.sources import RemoteFile, scheme_of
from tbcore.errors import InputError, TbgridError
from tbcore.files import PathLike, atomic_output, sha256_of

PIECE_BYTES = 1 << 20
WORK = "_work"  # everything in a destination that is not published lies under this name


class Conflict(TbgridError):
    """Another run changed the file after this one had read it."""


@dataclass(frozen=True)
class Entry:
    key: str
    size: int
    modified: float  # seconds since 1970
    revision: str

    @property
    def name(self) -> str:
        return PurePosixPath(self.key).name


class Store(Protocol):
    """Keys are relative paths with forward slashes. A file appears whole or not at all."""

    address: str

    def entries(self, folder: str = "") -> Iterator[Entry]:
        """Every file in the folder and below it."""

    def folders(self, folder: str = "") -> list[str]:
        """The names of the folders directly in this one."""

    def read(self, key: str) -> tuple[bytes, str] | None:
        """The content of a small file and its version, or None if there is none."""

    def stream(self, key: str) -> Iterator[bytes]:
        """The content in pieces; FileNotFoundError if there is none."""

    def exists(self, key: str) -> bool: ...

    def sha256(self, key: str) -> str | None:
        """The file's checksum, or None if there is no file."""

    def local(self, key: str, folder: Path) -> Path:
        """A path to read the file by, copied into ``folder`` if it has none."""

    def upload(self, key: str, path: Path) -> None: ...

    def write(self, key: str, content: bytes) -> None: ...

    def replace(self, key: str, content: bytes, version: str | None) -> None:
        """Write only if the file is still at ``version`` (None: still absent); otherwise raise Conflict."""

    def delete(self, key: str) -> None: ...

    def lock(self, name: str) -> AbstractContextManager[None]:
        """Keep other runs out, where the store has locks that die with their process."""


def open_store(address: PathLike) -> Store:
    scheme = scheme_of(address)
    if scheme == "s3":
        from tbcore.archive.s3 import S3Store

        return S3Store(str(address))
    if scheme is not None or not str(address).strip():
        raise InputError(f"{str(address)!r}: a destination is a folder or s3://BUCKET/PREFIX")
    return FolderStore(Path(address))


class FolderStore:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.address = str(self.root)

    def entries(self, folder: str = "") -> Iterator[Entry]:
        visited = set()
        for parent, children, names in os.walk(self.root / folder, onerror=_unless_absent, followlinks=True):
            real = os.path.realpath(parent)
            if real in visited:
                children.clear()
                continue
            visited.add(real)
            children[:] = sorted(name for name in children if name[0] != "." and name != "lost+found")
            relative = Path(parent).relative_to(self.root)
            for name in sorted(names):
                with suppress(FileNotFoundError):
                    yield entry_of(Path(parent, name), (relative / name).as_posix())

    def folders(self, folder: str = "") -> list[str]:
        return sorted(path.name for path in (self.root / folder).glob("*") if path.is_dir())

    def read(self, key: str) -> tuple[bytes, str] | None:
        try:
            content = (self.root / key).read_bytes()
        except FileNotFoundError:
            return None
        return content, hashlib.sha256(content).hexdigest()

    def stream(self, key: str) -> Iterator[bytes]:
        with (self.root / key).open("rb") as stream:
            while piece := stream.read(PIECE_BYTES):
                yield piece

    def exists(self, key: str) -> bool:
        return (self.root / key).is_file()

    def sha256(self, key: str) -> str | None:
        try:
            return sha256_of(self.root / key)
        except FileNotFoundError:
            return None

    def local(self, key: str, folder: Path) -> Path:
        return self.root / key

    def upload(self, key: str, path: Path) -> None:
        with atomic_output(self.root / key) as partial:
            shutil.copyfile(path, partial)

    def write(self, key: str, content: bytes) -> None:
        with atomic_output(self.root / key) as partial:
            partial.write_bytes(content)

    def replace(self, key: str, content: bytes, version: str | None) -> None:
        with self.lock("replace"):
            found = self.read(key)
            if (found and found[1]) != version:
                raise Conflict(f"{self.address}/{key}: another run changed it")
            self.write(key, content)

    def delete(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        path = self.root / WORK / f"{name}.flock"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as handle:
            fcntl.flock(handle, fcntl.LOCK_EX)
            yield


def entry_of(path: Path, key: str) -> Entry:
    status = path.stat()
    # The change time also moves when a copy keeps the old modification time.
    revision = f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    return Entry(key, status.st_size, status.st_mtime, revision)


def _unless_absent(error: OSError) -> None:
    """A folder that cannot be listed must not be read as an empty one."""
    if not isinstance(error, FileNotFoundError):
        raise error


def offer(store: Store, entry: Entry) -> RemoteFile:
    return RemoteFile(entry.name, f"{store.address}/{entry.key}", entry.revision, entry.size)


@dataclass(frozen=True)
class StoreSource:
    """A store as a source. It has no catalogue, so it offers all its files for any day."""

    store: Store

    def find(self, first: date, last: date) -> list[RemoteFile]:
        return [offer(self.store, entry) for entry in self.store.entries() if not entry.name.startswith(".")]

    def read(self, file: RemoteFile) -> Iterator[bytes]:
        return self.store.stream(file.location.removeprefix(f"{self.store.address}/"))
