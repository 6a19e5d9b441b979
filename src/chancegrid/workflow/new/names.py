"""Match the names in a grid to the sites of a series."""

import re
from collections.abc import Iterable

# These tell what a column holds, and not where.
_FILLERS = {"wind", "solar", "pv", "load", "demand", "farm", "park", "area", "zone", "bus"}


def match_names(names: Iterable[str], sites: Iterable[str]) -> dict[str, str]:
    """Each name's site, where just one is spelt like it, or else has the same telling words."""
    sites = list(sites)
    by_words: dict[tuple[str, ...], list[str]] = {}
    for site in sites:
        by_words.setdefault(_words(site), []).append(site)
    matched = {}
    for name in names:
        if name in sites:
            matched[name] = name
        elif _words(name) and len(alike := by_words.get(_words(name), [])) == 1:
            matched[name] = alike[0]
    return matched


def _words(name: str) -> tuple[str, ...]:
    return tuple(w for w in re.findall(r"[^\W\d_]+|\d+", name.casefold()) if w not in _FILLERS)
