"""What a retrieval tells its user."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tbcore.retrievals.flags import count_flags
from tbcore.retrievals.quality import Quality


@dataclass
class RetrievalReport:
    algorithms: dict[str, str | None] = field(default_factory=dict)
    fallbacks: dict[str, str | None] = field(default_factory=dict)  # for places with no baseline
    values: Counter[str] = field(default_factory=Counter)  # how many each variable has
    recommended: Counter[str] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)
    messages: list[str] = field(default_factory=list)
    bad_rows: int = 0
    assumptions: list[str] = field(default_factory=list)  # defaults taken, and names and units understood

    def count(self, results: Mapping[str, np.ndarray]) -> None:
        self.values.update({name: int(np.isfinite(results[name]).sum()) for name in self.algorithms})
        for name in self.algorithms:
            self.recommended[name] += int(np.count_nonzero(results[f"{name}_quality"] == Quality.RECOMMENDED))
        self.flags.update(count_flags(results["retrieval_flag"]))
