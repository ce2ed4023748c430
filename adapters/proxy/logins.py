"""The user name that names an app, and the password that guards the proxy."""

import binascii
from hmac import compare_digest
from urllib.parse import unquote_to_bytes


def read_basic(field: bytes | None) -> tuple[str | None, bytes | None]:
    """The app and the password in a Proxy-Authorization field. Any other scheme gives neither."""
    if not field:
        return None, None
    scheme, _, encoded = field.partition(b" ")
    if scheme.lower() != b"basic":
        return None, None
    try:
        user, _, password = binascii.a2b_base64(encoded).partition(b":")
    except binascii.Error:
        return None, None
    return app_name(user), password


def password_fits(expected: str | None, given: bytes | None) -> bool:
    if expected is None:
        return True
    # Some clients pass on the percent-encoding of the proxy's URL.
    forms = () if given is None else (given, unquote_to_bytes(given))
    return any(compare_digest(form, expected.encode()) for form in forms)


def app_name(user: bytes) -> str | None:
    name = unquote_to_bytes(user)
    try:
        return name.decode().strip() or None
    except UnicodeDecodeError:
        return name.decode("latin-1").strip()
