"""Say in a result which of its jobs ran out of time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from chancegrid.evaluation.result import Result

MAX_JOBS_NAMED = 4


def validate_and_warn(
    validate: Callable[..., Result],
    arguments: dict[str, Any],
    has_run_out: dict[str, bool],
    limit_s: float,
) -> Result:
    """Validate as usual, and name the jobs that used up their share of the variant's time."""
    result = validate(**arguments)
    if not (names := [f"'{label}'" for label, is_so in has_run_out.items() if is_so]):
        return result
    if len(names) > MAX_JOBS_NAMED:
        names[MAX_JOBS_NAMED:] = [f"and {len(names) - MAX_JOBS_NAMED} more"]
    warning = (
        f"Time ran out under variant_time_limit_s ({limit_s:g} s) in {', '.join(names)}. The "
        "result rests on what was found by then. Raise that limit to look for longer."
    )
    return replace(result, warnings=(warning, *result.warnings))
