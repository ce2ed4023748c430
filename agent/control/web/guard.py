"""Who may use the dashboard: a client that names a loopback host and shows the token."""

import hmac
import re
import secrets
import time
from collections import deque
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from agent.config.values import is_loopback
from agent.control.web.connections import Refusal, Request

TOKEN_FILE = "ui.token"
TOKEN = re.compile(r"[\w-]{32,128}", re.ASCII)
HOST_AND_PORT = re.compile(r"(?:\[([0-9a-f:]+)\]|([^:]+))(?::\d{1,5})?")
TICKET_SECONDS = 120.0
MOST_TICKETS = 16


def check_host_and_origin(request: Request) -> None:
    """Any port passes, because a tunnel may change it. Only a name can be rebound to us."""
    host = request.fields.get("host", "").lower()
    named = HOST_AND_PORT.fullmatch(host)
    if not (named and is_loopback(named[1] or named[2])):
        raise Refusal(HTTPStatus.FORBIDDEN, "The Host must be localhost or a loopback address.")
    if request.fields.get("origin") not in (None, f"http://{host}"):
        raise Refusal(HTTPStatus.FORBIDDEN, "Requests from other pages are refused.")


class Keys:
    """The token travels in a header: a cookie would also go to every other port of this host."""

    def __init__(self, state_dir: Path) -> None:
        self.token = _kept_token(state_dir / TOKEN_FILE)
        self.metrics_token = hmac.digest(self.token.encode(), b"metrics", "sha256").hex()
        """Opens /metrics and nothing else, so that a scraper cannot spend money."""
        self._tickets: deque[tuple[str, float]] = deque(maxlen=MOST_TICKETS)

    def check(self, request: Request, only_metrics: bool = False) -> None:
        shown = _bearer(request)
        if not (_same(shown, self.token) or (only_metrics and _same(shown, self.metrics_token))):
            raise _unauthorized()

    def new_ticket(self) -> str:
        """For a browser's command line, which every user of the machine can read."""
        self._tickets.append((secrets.token_urlsafe(32), time.monotonic() + TICKET_SECONDS))
        return self._tickets[-1][0]

    def redeem(self, request: Request) -> str:
        """The token, in exchange for a ticket."""
        for ticket, expires in self._tickets:
            if _same(_bearer(request), ticket) and time.monotonic() < expires:
                self._tickets.remove((ticket, expires))
                return self.token
        raise _unauthorized()


def _bearer(request: Request) -> str:
    scheme, _, secret = request.fields.get("authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else ""


def _same(shown: str, secret: str) -> bool:
    return hmac.compare_digest(shown.encode(), secret.encode())


def _unauthorized() -> Refusal:
    return Refusal(HTTPStatus.UNAUTHORIZED, "The token is missing or wrong. See `datathrift ui`.")


def _kept_token(path: Path) -> str:
    with suppress(OSError, UnicodeError), path.open(encoding="ascii") as file:
        if TOKEN.fullmatch(token := file.read(256).strip()):
            return token
    token = secrets.token_urlsafe(32)
    # On a full or read-only disk the page still opens, and its token lasts for this run.
    with suppress(OSError):
        path.unlink(missing_ok=True)
        path.touch(mode=0o600, exist_ok=False)
        path.write_text(f"{token}\n", encoding="ascii")
    return token
