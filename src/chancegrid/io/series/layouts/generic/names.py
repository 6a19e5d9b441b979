"""What the header of an ordinary column says: its unit, its variable and its site."""

import re
from dataclasses import dataclass
from typing import get_args

from chancegrid.config.series import Unit
from chancegrid.io.series.languages import fold
from chancegrid.io.series.layouts.generic import words as known
from chancegrid.io.series.layouts.generic.words import without, words_in
from chancegrid.io.series.model import CAPACITY, LOAD, PER_UNIT, WEATHER, WIND, forecast_of

POWER_UNITS = {unit.lower(): unit for unit in get_args(Unit)} | {"p.u.": "pu", "p.u": "pu"}
OTHER_UNIT = re.compile(
    r".*[%\u00b0$\u20ac\u00a3].*|\w{1,3}/\w{1,3}(\^?2)?"
    r"|hPa|mbar|mm|(?i:deg(rees?)? ?[cf]?|[km]?var?h?|kv|hz|rpm)"
)

_NARROW = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Wind components and speeds by height, and PVGIS's irradiance, sun height and humidity.
_WEATHER_WORD = re.compile(r"[uv]\d{2,3}|w[sd](\d+m?)?")
_WEATHER_NAME = re.compile(r"(g[bdr]?|ir)\([ihn]\)|h_sun|rh", re.IGNORECASE)
_DAY_AHEAD = re.compile(r"day[-_ ]?ahead", re.IGNORECASE)
_DAYS_AHEAD = re.compile(r"([2-9]|\d\d|two|three|seven)[-_ ]?day", re.IGNORECASE)
_EVE = r"(?<![a-z])[jd][-_ ]?1\b"
_ISSUED = re.compile(rf"{_EVE}|\b(\d\d? ?[ap]m|most recent|intraday|week(?=.ahead)|j$)\b", re.I)
_RESOLUTION = re.compile(r"(original|berechnete|calculated) ?(aufl.+sung|resolution)\w*", re.I)
_OF_LOAD = re.compile(r"(?<=\bde )charge\b|\bcharge(?= (totale|r.elle|pr.vue))", re.IGNORECASE)
_BETWEEN = re.compile(r" (de la |de |du |der |of |d['\u2019])")
_AND = re.compile(r" (and|und|et|y) |[+&]")
_SPENT = frozenset(known.KINDS) | known.FORECAST | known.CAPACITY | known.FILLERS | known.SHARE


@dataclass(frozen=True)
class Meaning:
    """The parts of a header such as `Actual Total Load [MW] - BZN|FI`."""

    name: str
    """The header without its unit."""
    unit: str | None
    variable: str | None
    site: str
    """What is left when the unit and the variable are taken out."""
    is_power: bool = True
    is_forecast: bool = False
    is_share: bool = False
    """Whether it is a share of capacity, which is power only in per unit."""
    shore: str = ""
    """In a long table, what is added to each row's site, such as `Offshore`."""


def parse_header(header: str) -> Meaning:
    """Take a header apart. A column that is not power is a variable under its own name."""
    name, unit = split_unit(" ".join(header.translate(_NARROW).split()))
    name = _RESOLUTION.sub("", name).strip() or name
    text = _OF_LOAD.sub("load", _DAY_AHEAD.sub("ahead", name))
    words = set(words_in(text))
    if unit not in POWER_UNITS.values():
        weather = _weather_forecast(name)
        if weather or unit or _is_weather(name, words):
            return Meaning(name, unit or "", weather or name, "", is_power=False)
    is_forecast = bool(words & known.FORECAST)
    is_share = bool(words & known.SHARE)
    site = _site(_ISSUED.sub("", text) if is_forecast else text)
    kinds = {known.KINDS[word] for word in words & known.KINDS.keys()}
    if (
        not kinds
        and words & known.DOUBTFUL_LOADS
        and not _site(without(site, known.DOUBTFUL_LOADS))
    ):
        kinds = {LOAD}
        site = ""
    if is_share:
        kinds -= {LOAD}
    elif words & known.CAPACITY:
        kinds = {CAPACITY} if kinds <= {WIND} else set()
    if kinds and (words & known.PARTS or (len(kinds) > 1 and _AND.search(fold(name)))):
        return Meaning(name, unit, name, "")
    if len(kinds) == 1:
        variable = forecast_of(kinds.pop()) if is_forecast else kinds.pop()
        return Meaning(name, unit, variable, site, True, is_forecast, is_share)
    if site and is_forecast and not (is_share or words & (known.KINDS.keys() | known.CAPACITY)):
        return Meaning(name, unit, None, site, is_forecast=True)
    if site or (not is_share and words & (known.KINDS.keys() | known.CAPACITY)):
        return Meaning(name, unit, None, name, is_share=is_share and unit in (None, PER_UNIT))
    return Meaning(name, unit, None, "", True, is_forecast, is_share)


def is_day_ahead(header: str) -> bool:
    is_ahead = _DAY_AHEAD.search(header) or re.search(_EVE, header, re.IGNORECASE)
    return bool(is_ahead) and not _DAYS_AHEAD.search(header)


def split_unit(header: str) -> tuple[str, str | None]:
    """Take out the unit, which may share its brackets with a remark: `(MW; SCADA 1)`."""
    for inside in _BRACKETED.finditer(header):
        for part in re.split("[;,]", inside[1]):
            part = re.sub(r"^(in|en) | (avg|net|gross|[ad]c)$", "", part.strip(), flags=re.I)
            if part.lower() in POWER_UNITS or OTHER_UNIT.fullmatch(part):
                name = f"{header[: inside.start()].strip()} {header[inside.end() :].strip()}"
                return name.strip(), POWER_UNITS.get(part.lower(), part)
    # A bare W is more often the west than watts.
    if match := re.search(
        r"(?:^|[\s_,/]+(?:in |en )?)([kmg]wh?|wh|pu)(?=$|[\s_])", header, re.IGNORECASE
    ) or re.search(r"(?<=[a-z])([MG]Wh?)$", header):
        name = header[: match.start()] + header[match.end() :]
        return name.strip(" _"), POWER_UNITS[match[1].lower()]
    return header, "%" if "%" in header else None


def _weather_forecast(name: str) -> str | None:
    """Give `Forecast wind speed` or `U100 forecast` the name by which the models know it."""
    words = words_in(name)
    weather = "_".join(word for word in words if word not in known.FORECAST)
    is_known = any(weather in names for names in WEATHER.values())
    return forecast_of(weather) if is_known and known.FORECAST.intersection(words) else None


def _is_weather(name: str, words: set[str]) -> bool:
    is_coded = _WEATHER_NAME.fullmatch(name) or any(map(_WEATHER_WORD.fullmatch, words))
    return bool(is_coded or words & known.NOT_POWER)


def _site(header: str) -> str:
    rest = without(_BETWEEN.sub(" ", header) if _is_all_known(header) else header, _SPENT)
    rest = " ".join(re.sub(r"\(\W*\)|\[\W*\]", "", rest).strip(" _-,:.()[]&").split())
    if rest in ("real", "Real", "REAL", "Ist", "ist"):
        return ""
    return rest if header.startswith(rest[:3]) else re.sub(r"^(in|IN|of|de|real) ", "", rest)


def _is_all_known(header: str) -> bool:
    """`Prevision de consommation` names no site, but `Cerro de Hula wind` does."""
    return set(words_in(_BETWEEN.sub(" ", header))) <= _SPENT | known.DOUBTFUL_LOADS | {"real"}
