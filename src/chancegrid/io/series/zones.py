"""Time zones as files name them: in a cell, a column, a header or a remark."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, lru_cache
from zoneinfo import available_timezones

from chancegrid.config.series import find_zone

EXAMPLES = ("UTC", "Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney")
"""Zones to propose: one for each common way in which the clocks change."""

_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west", "bst"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "awst": 8, "jst": 9, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8, "pst": -8, "pdt": -7},
    **{"mst": -7, "mdt": -6, "cdt": -5, "est": -5, "edt": -4, "adt": -3},
}
_AMBIGUOUS = {"cst": "America/Chicago", "ast": "America/Halifax", "ist": "Asia/Kolkata"}
# Names for a clock with daylight saving, winter and summer alike.
_RULES = {
    **dict.fromkeys(("cet/cest", "mez/mesz"), "CET"),
    **{"eet/eest": "EET", "wet/west": "WET", "gmt/bst": "Europe/London"},
    **dict.fromkeys(("est/edt", "ept"), "America/New_York"),
    **dict.fromkeys(("cst/cdt", "cpt"), "America/Chicago"),
    **dict.fromkeys(("mst/mdt", "mpt"), "America/Denver"),
    **dict.fromkeys(("pst/pdt", "ppt"), "America/Los_Angeles"),
}
_NAME = r"[a-z]{3,10}(?: ?/ ?[a-z_-]{3,30}){1,2}|[ecmp]pt"
_IN_CELL = re.compile(rf" ?[(\[]?(?<![a-z])({_NAME})(?![a-z])[)\]]?", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-])(\d\d?(?::?\d\d)?)(?![\d.,]?\d)", re.IGNORECASE)
_UTC = re.compile(r"(?i:(?<![a-z])(utc|gmt)(?![a-z]))|[a-z](UTC|GMT)|(UTC|GMT)[A-Z]")


class UnknownZoneError(ValueError):
    """An abbreviation that only the option `timezone` can explain."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"ends in {name.upper()!r}; set `timezone` to the zone that this stands for"
        )
        self.examples = [_AMBIGUOUS[name]] if name in _AMBIGUOUS else []


def offset_of(abbreviation: str, zone: tzinfo | None) -> int:
    """Give the seconds that a lower-case name such as `est` is ahead of UTC. `zone` has its say."""
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=zone or UTC)
        if (moment.tzname() or "").lower() == abbreviation:
            return int((moment.utcoffset() or timedelta()).total_seconds())
    if abbreviation not in _HOURS:
        raise UnknownZoneError(abbreviation)
    return int(_HOURS[abbreviation] * 3600)


def is_abbreviation(word: str) -> bool:
    return word.lower() in _HOURS or word.lower() in _AMBIGUOUS


@lru_cache(maxsize=1024)
def zone_named(text: str) -> str | None:
    """Give the zone that is all of a text: `UTC`, `GMT+1`, `CET/CEST` or `europe/oslo`."""
    key = re.sub(r" ?/ ?", "/", text.strip(" ()[]\"'.").lower())
    if key in ("utc", "gmt"):
        return "UTC"
    if offset := _OFFSET.fullmatch(key):
        try:
            find_zone(name := f"UTC{offset[1]}{offset[2]}")
        except ValueError:
            return None
        return name
    return _RULES.get(key) or (_regions().get(key) if "/" in key else None)


def split_zone(cell: str) -> tuple[str, str | None]:
    """Take a zone with daylight saving, such as `(CET/CEST)`, out of a stamp."""
    if not cell[-1:].isdigit():
        for match in _IN_CELL.finditer(cell):
            if zone := zone_named(match[1]):
                return cell.replace(match[0], ""), zone
    return cell, None


def zone_in(header: str) -> str | None:
    """Find the zone that a header such as `Time (CET/CEST)` or `HourUTC` names."""
    if offset := _OFFSET.search(header):
        return zone_named(offset[0])
    if zone := split_zone(f"{header} ")[1]:
        return zone
    return "UTC" if _UTC.search(header) else None


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
