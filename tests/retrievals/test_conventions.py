"""Retrieval files follow CF and ACDD."""

import tbcore
from tests.support.conventions import convention_faults
from tests.support.land import thawed
from tests.support.scenes import real_coast, straight_swath


def test_a_retrieval_file_passes_the_compliance_checker(tmp_path):
    swath = straight_swath(44, 9, real_coast(), [label for label in thawed() if label[0] != "7"], 8, 8)
    tbcore.grid(swath, method="bucket", out=tmp_path / "tb.nc").close()
    tbcore.retrieve(tmp_path / "tb.nc", out=tmp_path / "land.nc").close()
    assert convention_faults(tmp_path / "land.nc") == []
