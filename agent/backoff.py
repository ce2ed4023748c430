"""How long to pause before something that has failed is tried again."""

from time import monotonic


class Backoff:
    """Pauses that double up to the longest, and are short again after a run that has lasted."""

    def __init__(self, first_seconds: float, longest_seconds: float, steady_seconds: float) -> None:
        self._first_seconds, self._longest_seconds = first_seconds, longest_seconds
        self._steady_seconds = steady_seconds
        self._next_seconds, self._began = first_seconds, monotonic()

    def begin(self) -> None:
        self._began = monotonic()

    def pause_seconds(self) -> float:
        """Call when the run has ended."""
        if monotonic() - self._began > self._steady_seconds:
            self._next_seconds = self._first_seconds
        pause = self._next_seconds
        self._next_seconds = min(2 * pause, self._longest_seconds)
        return pause
