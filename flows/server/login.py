"""The login of a server that tbgrid starts, as Prefect wants it: USER:PASSWORD."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from tbcore.errors import InputError
from tbcore.text import marked_encoding
from tbgrid_login.servers import own_folder

_MAX_BYTES = 1000


def new_login() -> str:
    return f"tbgrid:{secrets.token_urlsafe(24)}"


def login_file() -> Path:
    return (own_folder() / "password").absolute()


def kept_login() -> str:
    """The login in the user's file, which is made on first use and may be edited."""
    path = login_file()
    try:
        if not path.exists():
            _create(path)
        if path.stat().st_mode & 0o077:
            path.chmod(0o600)
        with path.open("rb") as stream:
            content = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot keep the password there ({error.strerror}); choose another PREFECT_HOME"
        ) from None
    login = content.decode(marked_encoding(content) or "utf-8", errors="replace").strip("\ufeff \t\r\n")
    # Prefect compares logins as ASCII, and fails on any other.
    if not (login and login.isascii() and login.isprintable()) or len(content) > _MAX_BYTES:
        raise InputError(
            f"{path}: must be one line, USER:PASSWORD, in ASCII; delete it to get a new password"
        )
    return login


def _create(path: Path) -> None:
    path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:  # readable by this user alone
        draft.write(new_login() + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):  # of two servers that start together, the first decides
            os.link(draft.name, path)
