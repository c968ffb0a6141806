"""Retrieval files follow CF and ACDD."""

import json
import subprocess
import sys
from pathlib import Path

import tbcore
from tests.support.land import thawed
from tests.support.scenes import real_coast, straight_swath


def test_a_retrieval_file_passes_the_compliance_checker(tmp_path):
    swath = straight_swath(44, 9, real_coast(), [label for label in thawed() if label[0] != "7"], 8, 8)
    tbcore.grid(swath, method="bucket", grid="EASE2_N25km", out=tmp_path / "tb.nc").close()
    tbcore.retrieve(tmp_path / "tb.nc", out=tmp_path / "land.nc").close()
    checker = Path(sys.executable).with_name("compliance-checker")
    options = ["-t", "cf:1.11", "-t", "acdd", "-f", "json_new", "-o", "report.json", "land.nc"]
    subprocess.run([checker, *options], cwd=tmp_path, capture_output=True, check=False)
    cf, acdd = (
        json.loads((tmp_path / "report.json").read_text())["land.nc"][name] for name in ("cf:1.11", "acdd")
    )
    # What else ACDD recommends, such as a publisher, is for the operator to say.
    checks = cf["all_priorities"] + acdd["high_priorities"]
    assert len(checks) > 20 and [message for check in checks for message in check["msgs"]] == []
