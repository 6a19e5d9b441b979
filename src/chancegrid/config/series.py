"""Where a study's history comes from, and how to read it."""

from typing import Self

from pydantic import Field, model_validator

from chancegrid.config.section import Section


class ReadOptions(Section):
    """What a series file cannot tell about itself."""

    timezone: str | None = None
    """The zone of stamps that name none, such as `America/Chicago`."""


class SeriesSource(ReadOptions):
    """A data set from the manifest, or the user's own files."""

    dataset: str | None = None
    """A name in the manifest of data sets."""
    files: tuple[str, ...] = ()
    """Paths or glob patterns. The files join into one series."""
    max_gap_h: int = Field(3, ge=0, le=168)
    """Gaps up to this long are filled by a straight line. Longer ones stay empty."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.dataset is None) == (not self.files):
            raise ValueError("give either `dataset` or `files`")
        return self
