"""How large a granule may be. The largest real one, a GPM 1C orbit, has arrays of 4 million values."""

import math
from collections.abc import Sequence

from tbcore.errors import InputError

MAX_FILE_BYTES = 2_000_000_000
MAX_ARRAY_VALUES = 16_000_000
MAX_GRANULE_VALUES = 160_000_000
MAX_CHANNELS = 64


class Allowance:
    """Counts the values that one file declares, so that it is refused before they are allocated."""

    def __init__(self, file_name: str) -> None:
        self._file_name = file_name
        self._spent = 0

    def spend(self, array_name: str, shape: Sequence[int]) -> None:
        values = math.prod(shape)
        self._spent += values
        if values > MAX_ARRAY_VALUES:
            raise InputError(
                f"{self._file_name}: {array_name!r} declares {' × '.join(map(str, shape))} values, "
                f"over the limit of {MAX_ARRAY_VALUES:,} in one array"
            )
        if self._spent > MAX_GRANULE_VALUES:
            raise InputError(
                f"{self._file_name}: its arrays are over the limit of {MAX_GRANULE_VALUES:,} values in all"
            )
