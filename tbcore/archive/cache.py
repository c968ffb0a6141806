"""This machine's downloads and scratch space. All of it may be deleted whenever no run is under way."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tbcore.archive.documents import digest
from tbcore.archive.sources import RemoteFile, download, open_source, scheme_of
from tbcore.errors import InputError

KEEP_SECONDS = 2 * 86400
KEEP_BYTES = 10e9
_IN_USE_SECONDS = 3600


def cache_folder() -> Path:
    """TBGRID_CACHE, else the user's cache folder, else a private one among the temporary files."""
    if chosen := os.environ.get("TBGRID_CACHE"):
        choices = [Path(chosen).expanduser()]
    else:
        home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        choices = [home / "tbgrid", Path(tempfile.gettempdir(), f"tbgrid-{os.getuid()}")]
    for folder in choices:
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) and (chosen or folder.stat().st_uid == os.getuid()):
                return folder.absolute()
    raise InputError(f"{choices[0]}: cannot be used as the cache; set TBGRID_CACHE to a writable folder")


def local_copy(address: str, file: RemoteFile, again: bool = False) -> Path:
    """A path to read a source's file by. A file in a folder is read where it lies."""
    if scheme_of(address) is None:
        return Path(file.location)
    return download(open_source(address), file, _download_folder([file]), again)


def local_file(address: str) -> Path:
    """A path to read a user's file by, such as a model, which may be on S3 so that every worker has it."""
    if scheme_of(address) != "s3":
        return Path(address)
    from tbcore.archive.s3 import one_object

    files, source = one_object(address), open_source(address.rpartition("/")[0])
    folder = _download_folder(files)
    paths = [download(source, file, folder) for file in files]
    return paths[0]


def _download_folder(files: list[RemoteFile]) -> Path:
    prune_cache()
    folder = cache_folder() / "downloads" / digest([(file.location, file.revision) for file in files])
    folder.mkdir(parents=True, exist_ok=True)
    os.utime(folder)
    return folder


@contextmanager
def scratch() -> Iterator[Path]:
    """An empty folder for one task. What a killed run leaves behind is pruned later."""
    parent = cache_folder() / "scratch"
    parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def prune_cache() -> None:
    """Delete what was last used over two days ago, and over an hour ago beyond the newest 10 GB."""
    used = []
    for kind in ("downloads", "scratch"):
        for folder in (cache_folder() / kind).glob("*"):
            with suppress(OSError):  # another run is pruning too
                size = sum(file.stat().st_size for file in folder.iterdir()) if kind == "downloads" else 0
                used.append((time.time() - folder.stat().st_mtime, size, folder))
    total = 0
    for age, size, folder in sorted(used):
        total += size
        if age > KEEP_SECONDS or (size and total > KEEP_BYTES and age > _IN_USE_SECONDS):
            shutil.rmtree(folder, ignore_errors=True)
