"""Checks a user's choice of algorithms and models, and describes it for the record."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from tbcore.errors import InputError, choose
from tbcore.files import PathLike, check_input, sha256_of
from tbcore.networks.model_file import read_model, shipped_path
from tbcore.retrievals.algorithms import ALGORITHMS, MULTITEMPORAL
from tbcore.retrievals.methods.hydroalgo.inputs import INPUTS, networks_of
from tbcore.retrievals.screening import ChosenThresholds, Thresholds
from tbcore.retrievals.settings import RETRIEVAL_VERSION, RetrievalSettings
from tbcore.retrievals.snow import SNOW_CLASSES


def settings_from_options(
    algorithm: str | Sequence[str] | None = None,
    model: Sequence[PathLike] | None = (),
    *,
    thresholds: ChosenThresholds = None,
    snow_class: str | None = None,
    sharpen: bool = False,
    indices: bool = False,
    surface_class: str | None = None,
    baseline: PathLike | None = None,
) -> RetrievalSettings:
    names = algorithm.replace(",", " ").split() if isinstance(algorithm, str) else algorithm or ()
    algorithms = tuple(choose("--algorithm", name.replace("_", "-"), ALGORITHMS) for name in names)
    paths = model or ()
    if paths and algorithms and "hydroalgo" not in algorithms:
        raise InputError("--model: only hydroalgo runs networks, and --algorithm does not list it")
    if baseline is not None and algorithms and MULTITEMPORAL not in algorithms:
        raise InputError("--baseline: only multitemporal uses one, and --algorithm does not list it")
    users_models, checksums = {}, {}
    for path in paths:
        trained = read_model(path)
        if trained.product not in INPUTS:
            raise InputError(
                f"{path}: is a model for {trained.product}; this needs one for {', '.join(INPUTS)}"
            )
        if {name: network.inputs for name, network in trained.networks.items()} != networks_of(
            trained.product
        ):
            raise InputError(
                f"{path}: does not hold the networks that {trained.product} needs; train it again"
            )
        if trained.product in users_models:
            raise InputError(f"--model: {path} is a second model for {trained.product}; give one")
        users_models[trained.product], checksums[trained.product] = trained, sha256_of(path)
    return RetrievalSettings(
        algorithms=algorithms,
        models=users_models,
        model_checksums=checksums,
        thresholds=Thresholds.from_options(thresholds),
        snow_class=choose("--snow-class", snow_class or RetrievalSettings.snow_class, SNOW_CLASSES),
        sharpen=sharpen,
        indices=indices,
        surface_class=surface_class,
        baseline=None if baseline is None else check_input(baseline),
    )


def fingerprint(settings: RetrievalSettings) -> dict[str, Any]:
    """An option appears only when it is not at its default, so that a new one changes no earlier record."""
    networks = INPUTS if not settings.algorithms or "hydroalgo" in settings.algorithms else ()
    options, defaults = _options(settings), _options(RetrievalSettings())
    options["thresholds"] = dict(options["thresholds"].items() - defaults["thresholds"].items())
    return {
        "version": RETRIEVAL_VERSION,
        "algorithms": list(settings.algorithms) or None,
        "models": {
            name: settings.model_checksums.get(name) or sha256_of(shipped_path(name)) for name in networks
        },
        **{name: value for name, value in options.items() if value and value != defaults[name]},
    }


def describe(settings: RetrievalSettings) -> dict[str, Any]:
    return fingerprint(settings) | _options(settings)


def _options(settings: RetrievalSettings) -> dict[str, Any]:
    options = {
        name: getattr(settings, name) for name in ("snow_class", "sharpen", "surface_class", "indices")
    }
    baseline = settings.baseline and {"name": settings.baseline.name, "sha256": _checksum(settings.baseline)}
    return options | {"thresholds": asdict(settings.thresholds), "baseline": baseline}


def _checksum(path: Path) -> str:
    """A global baseline is large, and a backfill names it for every day."""
    status = path.stat()
    return _checksum_of_revision(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=4)
def _checksum_of_revision(path: Path, *revision: int) -> str:
    return sha256_of(path)
