import pytest

import tbcore
from tests.support.land import write_rows


@pytest.fixture
def retrieve_row(tmp_path):
    """Retrieves from a table of one row."""

    def call(row, **options):
        return tbcore.retrieve(write_rows(tmp_path / "row.csv", row), **options).isel(row=0)

    return call
