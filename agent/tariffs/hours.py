"""Hours of the week, such as a free window or an app's blocked hours."""

import math
import re
from bisect import bisect
from typing import NamedTuple

from agent.errors import BadInput
from agent.tariffs.calendar import DAY, HOUR, WEEK, Calendar

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_GROUPS = {"weekday": range(5), "weekend": range(5, 7), "daily": range(7)}
MOST_CHARACTERS = 2000
ADVICE = 'Write such as "23:00-06:00", "weekends" or "Mon-Fri 09:00-17:00".'
CLOCK = r"\d{1,2}(?:[:.]\d\d){0,2} ?(?:[ap]m\b)?"
TOKEN = rf"[ ,]*(?:(?P<start>{CLOCK})-(?P<end>{CLOCK})|(?P<days>[a-z]+(?:-[a-z]+)?))[ ,]*"


class Hours(NamedTuple):
    """A set of wall-clock times that repeats every week."""

    edges: tuple[int, ...]
    """Seconds since Monday's midnight at which it opens, closes, opens again and so on."""
    text: str

    def __str__(self) -> str:
        return self.text

    def covers(self, calendar: Calendar, at: float) -> bool:
        return bisect(self.edges, calendar.week_second(at)) % 2 == 1

    def next_change(self, calendar: Calendar, at: float) -> float:
        """When `covers` next gives the other answer; infinity for the whole week."""
        if self.edges == (0, WEEK):
            return math.inf
        covered = self.covers(calendar, at)
        at = math.floor(at)
        while self.covers(calendar, at) == covered:
            second = calendar.week_second(at)
            edge = (*self.edges, WEEK)[bisect(self.edges, second)]
            at = calendar.steady_until(at, edge - second)
        return float(at)


def parse_hours(raw: object) -> Hours:
    """Days, times or both; or a list of such. A window belongs to the day on which it opens."""
    text = "; ".join(map(str, raw)) if isinstance(raw, list) else str(raw)
    if len(text) > MOST_CHARACTERS:
        raise BadInput(f"it is longer than {MOST_CHARACTERS} characters. {ADVICE}")
    plain = re.sub(r" ?(?:[-\u2013\u2014]|\bto\b) ?", "-", " ".join(text.lower().split()))
    windows = [window for part in plain.split(";") for window in _windows(part)]
    edges: list[int] = []
    for start, end in sorted(windows):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += (start, end)
    return Hours(tuple(edges), text.strip())


def _windows(text: str) -> list[tuple[int, int]]:
    windows = []
    for days, times in _groups(re.sub(r"\band\b|&", ",", text.replace(" on ", " "))):
        for day in days or range(7):
            for start, end in times or [(0, DAY)]:
                opens, closes = day * DAY + start, day * DAY + end
                windows.append((opens, min(closes, WEEK)))
                if closes > WEEK:
                    windows.append((0, closes - WEEK))
    return windows


def _groups(text: str) -> list[tuple[list[int], list[tuple[int, int]]]]:
    """Days with their times. In "Sat 08:00-12:00, Sun" the second day starts a new group."""
    groups: list[tuple[list[int], list[tuple[int, int]]]] = [([], [])]
    while True:
        token = re.match(TOKEN, text)
        if not token:
            raise BadInput(f"expected days or hours. {ADVICE}")
        days, times = groups[-1]
        if not token["days"]:
            times.append(_times(token["start"], token["end"]))
        elif days and times:
            groups.append((_days(token["days"]), []))
        else:
            days += _days(token["days"])
        text = text[token.end() :]
        if "," in token[0][-2:] and times and not days and text[:1].isalpha():
            groups.append(([], []))
        if not text:
            return groups


def _days(text: str) -> list[int]:
    if group := DAY_GROUPS.get(text.removesuffix("s")):
        return list(group)
    first, _, last = text.partition("-")
    start, end = _day(first), _day(last or first)
    return [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def _day(word: str) -> int:
    for number, name in enumerate(DAY_NAMES):
        if len(word) >= 2 and f"{name}s".startswith(word):
            return number
    raise BadInput(f'unknown day "{word}". {ADVICE}')


def _times(opens: str, closes: str) -> tuple[int, int]:
    start, end = _second(opens), _second(closes)
    if start == end:
        raise BadInput('it ends when it starts. For the whole day write "00:00-24:00".')
    start %= DAY
    return start, end if end > start else end + DAY


def _second(clock: str) -> int:
    hour, minute, second, *_ = *map(int, re.findall(r"\d+", clock)), 0, 0
    twelve_hour = clock.endswith("m")
    total = (hour % 12 + 12 * ("p" in clock) if twelve_hour else hour) * HOUR + minute * 60 + second
    if max(minute, second) > 59 or total > DAY or (twelve_hour and not 1 <= hour <= 12):
        raise BadInput(f'"{clock.strip()}" is not a time of day. {ADVICE}')
    return total
