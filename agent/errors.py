"""Errors that are shown to the user as a sentence, never as a traceback."""

from collections.abc import Iterable


class Failure(Exception):
    """Something could not be done. The message names the cause and, if there is one, the fix."""

    exit_code = 1


class BadInput(Failure, ValueError):
    """A file, argument or message is at fault."""

    exit_code = 2


class NoDaemon(Failure):
    """The command needs a running daemon."""

    exit_code = 3


def near_miss(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests what `word` was meant to be, or else lists the choices."""
    from difflib import get_close_matches

    choices = sorted(known)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Use one of: {', '.join(choices)}." if choices else "None is defined."


def first_cause(error: BaseException) -> BaseException:
    """What went wrong first, out of the groups that tasks wrap it in."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
