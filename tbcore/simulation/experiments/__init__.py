"""The papers' experiments, on simulated data.

Each is the module of its name, with ``run(folder, quick, progress) -> Report``. It draws its figures into
``folder``, is seeded, and calls ``progress`` with the share done. ``quick`` asks for a smaller version.
"""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from tbcore.errors import choose
from tbcore.files import PathLike, atomic_output, check_output

EXPERIMENTS = ("grimson2018", "limaye2004", "chakrabarti2016", "santi2016", "alparone2019")

Progress = Callable[[float], None]


def reproduce(name: str, out: PathLike, quick: bool = False, progress: Progress = lambda done: None) -> str:
    """Run an experiment, write results.json, table.md and its figures into ``out``, and return the table."""
    from tbcore.simulation.experiments.report import write_report

    name = choose("EXPERIMENT", name, EXPERIMENTS)
    check_output(Path(out) / "results.json")
    # Nothing reaches `out` until the whole experiment has succeeded.
    with TemporaryDirectory(prefix="tbgrid-") as scratch:
        report = import_module(f"{__name__}.{name}").run(Path(scratch), quick, progress)
        table = write_report(report, name, quick, Path(scratch))
        for made in sorted(Path(scratch).iterdir()):
            with atomic_output(Path(out) / made.name) as temporary:
                temporary.write_bytes(made.read_bytes())
    return table
