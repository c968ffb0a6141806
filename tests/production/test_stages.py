"""A product is a row in the table of stages, and one in the table of products."""

import shutil

from tbcore.archive.record import RETRIEVALS, STAGES, Stage
from tbcore.production import day_files, stages
from tests.support import direct
from tests.support.production import BANDS, write_swath


def test_every_stage_has_a_product_and_follows_the_stage_that_it_is_made_from():
    names = list(STAGES)
    assert [product.stage for product in stages.PRODUCTS] == names
    for position, stage in enumerate(STAGES.values()):
        assert stage.made_from in [None, *names[:position]]


def test_an_added_row_leaves_published_days_current_and_follows_the_stage_before_it(tmp_path, monkeypatch):
    made = []

    def needs(job, plan, available):
        return plan

    def makes(job, plan, folder, threads):
        for direction in plan.directions("copy"):
            land = day_files.earlier_file(job, plan, RETRIEVALS, direction, folder)
            made.append(shutil.copy(land, folder / job.file_name(plan.record.day, direction, "copy")))
            yield day_files.NewFile(made[-1], "copy", f"copy_{direction}", "A copy")

    def day(**options):
        return direct.run(direct.job_for(tmp_path / "in", tmp_path / "out", algorithm="lprm", **options))[0]

    write_swath(tmp_path / "in/one.nc", tb=BANDS)
    day()
    product = stages.Product("copy", task="copy", needs=needs, makes=makes, quicklooks=())
    monkeypatch.setitem(STAGES, "copy", Stage(made_from=RETRIEVALS))
    monkeypatch.setattr(stages, "PRODUCTS", (*stages.PRODUCTS, product))
    assert not day().changed and not made

    assert day(indices=True).files[-1].endswith("_copy_latlon_0.25deg_20240602_A.nc")
    assert not day(indices=True).changed and len(made) == 1
    assert day().changed and len(made) == 2
