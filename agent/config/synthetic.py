"""The [synthetic] section."""

from pathlib import Path
from typing import Literal

from agent.config.reader import Section


class SyntheticSection(Section, frozen=True):
    enabled: bool = False
    seed: int = 0
    trace: Path | None = None
    """In place of the paper's five apps."""
    timing: Literal["from_now", "as_recorded"] = "from_now"
    """When a trace's requests are made."""
