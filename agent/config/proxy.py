"""The [proxy] section."""

from agent.config.reader import Section
from agent.config.values import Address, Duration, is_loopback
from agent.errors import BadInput

LONGEST_PASSWORD_BYTES = 255
"""What SOCKS5 can carry."""


class ProxySection(Section, frozen=True):
    enabled: bool = True
    listen: Address = ("127.0.0.1", 8118)
    password: str | None = None
    max_wait: Duration = 12.0
    """Under the 15 s after which pip, the least patient of common clients, stops listening."""
    head_timeout: Duration = 60.0
    connect_timeout: Duration = 30.0
    max_connections: int = 8192

    def __post_init__(self) -> None:
        if self.password is None:
            if self.enabled and not is_loopback(self.listen[0]):
                raise BadInput(
                    f'listen = "{self.listen[0]}" would let other machines use this link. '
                    "Set password, or listen on 127.0.0.1."
                )
        elif not 0 < len(self.password.encode()) <= LONGEST_PASSWORD_BYTES:
            raise BadInput(
                f"password must have 1 to {LONGEST_PASSWORD_BYTES} bytes. Change it, or remove it."
            )
        for key in ("head_timeout", "connect_timeout", "max_connections"):
            if getattr(self, key) <= 0:
                raise BadInput(f"{key} would let no request through. Make it more than zero.")
