"""Fixtures for tests that run the production commands."""

import pytest

from tests.support.production import Site


@pytest.fixture
def site(request, tbgrid, tmp_path, tmp_path_factory, monkeypatch):
    """An empty source and destination. Retries do not wait.

    Prefect is bypassed, except in tests/flows and tests/tasks and for a test that asks for ``prefect_api``.
    """
    from tasks import day, granule
    from tbcore.gridding import pipeline
    from tests.support.direct import bypass_prefect

    if "prefect_api" in request.fixturenames or request.path.parent.name in ("flows", "tasks"):
        request.getfixturevalue("prefect_api")
    else:
        monkeypatch.setenv("TBGRID_CACHE", str(tmp_path_factory.mktemp("cache")))
        bypass_prefect(monkeypatch)
    (tmp_path / "source").mkdir()
    site = Site(tbgrid, tmp_path / "source", str(tmp_path / "dest"))
    solve = pipeline.solve

    def counted(kernels, *arguments):
        site.gridded.append(kernels.placed.granule.name)
        return solve(kernels, *arguments)

    monkeypatch.setattr(pipeline, "solve", counted)
    for task in [*vars(day).values(), *vars(granule).values()]:
        if hasattr(task, "retry_delay_seconds"):
            monkeypatch.setattr(task, "retry_delay_seconds", 0)
    return site


@pytest.fixture(params=["folder", "s3"])
def any_site(request, site):
    if request.param == "s3":
        site.dest = request.getfixturevalue("s3")
    return site
