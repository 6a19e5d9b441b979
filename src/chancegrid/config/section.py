"""The base of every part of a study file."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, field_validator


class Section(BaseModel):
    """Frozen settings that reject unknown keys and non-finite numbers.

    `config.reference` reads the keys' docstrings. Pydantic would do so at the start of every job.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,  # A run uses few of the schemas, and each of its steps loads them all.
    )

    @classmethod
    def part_of(cls, settings: "Section") -> Self:
        """The values of these keys in settings that have more, so that a job depends on less."""
        return cls(**{name: getattr(settings, name) for name in cls.model_fields})


def _is_a_probability(value: float) -> float:
    if not 0 < value < 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value < 100 else ""
        raise ValueError(f"must be above 0 and below 1, not {value:g}{hint}")
    return value


def _names_a_function(text: str) -> str:
    if not re.fullmatch(r"(.+\.py|[\w.]+):\w+", text):
        raise ValueError(f"expected FILE.py:FUNCTION or MODULE:FUNCTION, not {text!r}")
    return text


def one_or_many(*keys: str) -> Any:
    """A validator that takes one value of these keys for a list of one."""

    def as_list(value: object) -> object:
        return [value] if isinstance(value, str | int | float) else value

    return field_validator(*keys, mode="before")(as_list)


Probability = Annotated[float, AfterValidator(_is_a_probability)]
FunctionName = Annotated[str, AfterValidator(_names_a_function)]
