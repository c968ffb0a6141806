"""What a command's job tells its caller, once its output is written."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Summary:
    """``warnings`` include the table rows that could not be read, of which there are ``bad_rows``."""

    text: str
    warnings: list[str] = field(default_factory=list)
    bad_rows: int = 0
