"""Gives Prefect's clients the password of a server that this user started with tbgrid, and of no other.

Prefect has one password setting for all servers, which even displaces a Prefect Cloud key, so a profile
cannot hold ours. Instead ``tbgrid_login.pth`` calls ``install`` when Python starts, which also serves the
``prefect`` command and scripts that never import tbgrid. So this package stands alone, and imports little.

A password that the user has set wins. Prefect's plugin hook cannot do this job: it is off by default, and it
runs once, at import, whereas the address may change later.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

_API_SETTINGS = "prefect.settings.models.api"


def install() -> None:
    """Take effect now if Prefect is imported, and else if it ever is."""
    if _API_SETTINGS in sys.modules:
        _extend(sys.modules[_API_SETTINGS])
    elif _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != _API_SETTINGS:
            return None
        spec = PathFinder.find_spec(name, list(sys.modules[name.rpartition(".")[0]].__path__))
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _extend(module)


def _extend(module: ModuleType) -> None:
    """The password is looked up by the address at each use, so it never follows a change of address."""
    try:
        from pydantic import SecretStr

        from tbgrid_login.servers import login_for

        if not {"url", "auth_string"} <= module.APISettings.model_fields.keys():
            return
    except (ImportError, AttributeError):
        return  # Windows, or a Prefect that is built otherwise: PREFECT_API_AUTH_STRING still serves

    def read(settings: object) -> object:
        chosen = vars(settings).get("auth_string")
        login = None if chosen else login_for(vars(settings).get("url"))
        return SecretStr(login) if login else chosen

    def write(settings: object, value: object) -> None:
        vars(settings)["auth_string"] = value

    module.APISettings.auth_string = property(read, write)
