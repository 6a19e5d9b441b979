"""The words of headers in English, German, French and Spanish, without case or accents."""

import re
from functools import lru_cache

from chancegrid.io.series.languages import fold
from chancegrid.io.series.model import LOAD, SOLAR, WIND


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


KINDS = {
    **dict.fromkeys(_set("wind eolien eolienne eolica eolico"), WIND),
    **dict.fromkeys(
        _set(
            "solar pv photovoltaic photovoltaics photovoltaik fotovoltaik solaire photovoltaique"
            " fotovoltaica fotovoltaico"
        ),
        SOLAR,
    ),
    **dict.fromkeys(
        _set(
            "load demand consumption verbrauch netzlast gesamtlast lastgang stromlast nachfrage"
            " consommation demande consumo demanda"
        ),
        LOAD,
    ),
}
DOUBTFUL_LOADS = _set("last carga")
"""They mean load only when the header has no unknown word: `Last Chance` is a site."""
FORECAST = _set(
    "forecast forecasts forecasted ahead dayahead predicted basepoint prognose prognostiziert"
    " prognostizierte prognostizierter vorhersage prevision previsions prevu prevue prevista"
    " previsto pronostico"
)
ACTUAL = _set(
    "actual actuals measured metered observed outturn ist istwert gemessen realisiert realise"
    " realisee reelle"
)
CAPACITY = _set(
    "capacity installed installiert installierte kapazitat capacite installee capacidad instalada"
)
SHARE = _set("factor faktor facteur taux")
FILLERS = _set(
    "actual actuals total power energy output generation production value measured upscaled"
    " monitored aggregated wert leistung wirkleistung energie erzeugung einspeisung gesamt strom"
    " kraft istwert gemessen realisiert realisierte realisierter tatsachlich tatsachliche"
    " valeur puissance totale realise realisee reelle valor potencia energia generacion produccion"
)
SHORES = _set("onshore offshore")
PARTS = _set(
    "residual residuelle residuallast net curtailed curtailment abregelung error fehler erreur"
    " pumped pumping pumpspeicher pompage bombeo"
)
"""With one of these, a column is not the wind or the load that it mentions."""
NOT_POWER = _set(
    "temp temperature temperatur temperatura speed geschwindigkeit vitesse velocidad direction"
    " richtung direccion pressure druck pression presion humidity feuchte feuchtigkeit humidite"
    " humedad irradiance irradiation radiation strahlung globalstrahlung einstrahlung rayonnement"
    " irradiancia radiacion ghi dni dhi albedo cloud rain precipitation niederschlag t2m dew bulb"
    " price preis prix precio rrp lmp lbmp cost voltage frequency reactive blindleistung co2"
)
LABELS = _set("id ptid code flag status quality version record lat lon latitude longitude")
"""A column whose name ends in one holds no values, though it may hold numbers."""
SITES = _set(
    "site zone area region country farm windfarm plant station turbine meter home house household"
    " node hub bus location feeder authority customer duid"
    " gebiet regelzone standort anlage windpark zahler"
    " perimetre pays parc zona pais parque planta"
)

_WORD = re.compile(r"[A-Z]?[a-z]+(?=[A-Z][a-z])|[^\W_]+")
_STEMS = frozenset({*KINDS, *FORECAST, *CAPACITY, *FILLERS, *NOT_POWER, *SHARE, "last", "luft"})
_MAX_COMPOUND = 40


def words_in(text: str) -> list[str]:
    """Split a header into folded words, and `TOTALDEMAND` or `Windprognose` into theirs."""
    return [part for word in _WORD.findall(text) for part in _parts(fold(word)) or [fold(word)]]


def without(text: str, spent: frozenset[str]) -> str:
    """Take some words out of a header, and leave the others as they are spelt."""
    return _WORD.sub(lambda word: "" if spent.issuperset(words_in(word[0])) else word[0], text)


@lru_cache(maxsize=2**12)
def _parts(word: str) -> tuple[str, ...]:
    """Give the known words that make up a word, or none."""
    if word in _STEMS:
        return (word,)
    for cut in range(len(word) - 2, 1, -1) if len(word) <= _MAX_COMPOUND else ():
        if word[:cut] in _STEMS and (rest := _parts(word[cut:])):
            return (word[:cut], *rest)
    return ()
