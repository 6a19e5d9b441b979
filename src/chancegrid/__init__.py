"""Power-system decisions under wind and load uncertainty, with evidence of their reliability.

The names in `__all__` are the whole public library. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from chancegrid.errors import ChancegridError, InputError

if TYPE_CHECKING:
    # Relative, because job keys follow absolute imports, and no job runs the library's code.
    from .api.grids import Commitment, commit, read_grid, to_pypsa
    from .api.series import day_ahead_scenarios, read_series
    from .api.studies import Results, run
    from .methods.situation import Situation
    from .operation.commitment import CommitmentModel
    from .operation.constraints import ConstraintModel
    from .operation.decision import Decision

__all__ = [
    "ChancegridError",
    "Commitment",
    "CommitmentModel",
    "ConstraintModel",
    "Decision",
    "InputError",
    "Results",
    "Situation",
    "commit",
    "day_ahead_scenarios",
    "read_grid",
    "read_series",
    "run",
    "to_pypsa",
]
_MODULES = {
    "api.grids": ("Commitment", "commit", "read_grid", "to_pypsa"),
    "api.series": ("day_ahead_scenarios", "read_series"),
    "api.studies": ("Results", "run"),
    "methods.situation": ("Situation",),
    "operation.commitment": ("CommitmentModel",),
    "operation.constraints": ("ConstraintModel",),
    "operation.decision": ("Decision",),
}


def __getattr__(name: str) -> Any:
    """Load the library when it is first used: every job imports this package."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"chancegrid.{module}"), name)
    raise AttributeError(f"module 'chancegrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
