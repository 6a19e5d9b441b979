"""What a header says about a column of times."""

import re

from chancegrid.io.series.languages import fold
from chancegrid.io.series.stamps import is_stamp
from chancegrid.io.tables.numbers import fitting_marks

_PARTS = {
    "year": "year|yr|jahr|annee|an|ano|anio",
    "month": "month|mo|monat|mois|mes",
    "day": "day|dy|dayofmonth|tag|jour|dia",
    "hour": r"(opr|delivery|trading|local)?(hour|hr)(ending|end|beginning|ofday|number)?|he"
    "|stunde|heures?|horas?|(local)?time(ofday)?|uhrzeit|zeit",
    "minute": "minutes?|min|minuto",
    "period": "(settlement|trading|half.?hour)?(period|periode|periodo)(id|number)?|sp|isp|ptu|slot"
    "|(opr|delivery|trading)?interval(number)?|viertelstunde",
    "hour of year": "hour(of|in)(the)?year|hoy|jahresstunde",
    "zone": "time.?zone|tz|(utc|gmt).?offset|zeitzone(von)?|fuseau(horaire)?|zonahoraria",
    "other": r"week|weekday|dayofweek|dayofyear|wochentag|index|indexlevel\d+|unnamed:\d+",
}
_TIME_NAME = re.compile(
    r"time|date|stamp|hour|utc|epoch|period|interval|datum|zeit|stunde|heure|fecha"
    r"|^(year|mtu|ts$|month$|monat$|mois$|mes$|jahr$|annee$|horas?$|hr$|he$)"
)
_END_NAME = re.compile(
    r"(?<!week)end(ing|e|time|date)?(?![a-z])|^end|^he$|^until$|(?<![a-z])(to|bis|fin|hasta)(?![a-z])"
)
_START_NAME = re.compile(r"start|begin|(?<![a-z])(from|von|debut|inicio|desde)(?![a-z])")
_ISSUE_NAME = re.compile(
    r"publi|issu|vintage|posted|veroffentl|emisi|emission"
    r"|(?<![a-z])(ref(erence)?|init(iali[sz]\w+)?|(model|forecast)?run|origin|cycle|as.?of|made"
    r"|generated|evaluated)(date|time|at|(?![a-z]))"
)
_EDIT_NAME = re.compile("creat|update|modif|revis|changed|erstell")


def calendar_part(name: str) -> str | None:
    """Tell a name such as `Monat` or `Hour Ending (EST)`: one of the keys of `_PARTS`."""
    key = re.sub(r"[\s_]+|[(\[].*", "", fold(name))
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, key)), None)


def is_time_name(name: str) -> bool:
    key = re.sub(r"[\s_]+", "", fold(name))
    return bool(_TIME_NAME.search(key)) and key != "timezone"


def is_end_name(name: str) -> bool:
    return bool(_END_NAME.search(fold(name)))


def is_start_name(name: str) -> bool:
    return bool(_START_NAME.search(fold(name)))


def is_issue_name(name: str) -> bool:
    """Tell the time at which a row's values were given out."""
    return bool(_ISSUE_NAME.search(fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def is_edit_name(name: str) -> bool:
    """Tell the time at which a row was last written."""
    return bool(_EDIT_NAME.search(fold(name)))


def is_bookkeeping(name: str) -> bool:
    """Tell the time at which a row was written from the time that it is about."""
    return is_issue_name(name) or is_edit_name(name) or "retriev" in fold(name)


def is_written_stamp(text: str) -> bool:
    """Tell a date from a number that could be one."""
    return not fitting_marks(text) and is_stamp(text)
