"""Who is behind a transfer, and whether the user is looking at it."""

from typing import NamedTuple


class Owner(NamedTuple):
    app: str
    uid: int | None = None


class Focus(NamedTuple):
    """What the user has in front. The default says that it cannot be known."""

    source: str = "none"
    app: str | None = None

    def covers(self, owner: Owner) -> bool | None:
        """Whether the owner is in the foreground; None where that cannot be known."""
        return None if self.source == "none" else owner.app == self.app
