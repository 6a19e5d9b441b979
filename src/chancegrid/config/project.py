"""The keys of `config/config.yaml`."""

from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field

from chancegrid.config.document import Document, read_document
from chancegrid.config.section import Section, one_or_many

CONFIG = Path("config/config.yaml")


def project_config() -> Document:
    return read_document(CONFIG) if CONFIG.is_file() else {}


class ReportSettings(Section):
    title: str = "chancegrid report"
    """The report's heading."""
    detailed_variants: int = Field(8, ge=0, le=200)
    """How many variants of each study get charts and tables. All are in the comparison."""


class Project(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    studies: tuple[str, ...] = Field(min_length=1)
    """What `snakemake` and `dvc repro` run: names in `config/studies/`, or paths."""
    out: str = Field("results", pattern=r"^[^{}]+$")
    """The folder for results."""
    set: tuple[str, ...] = ()
    """`KEY=VALUE` changes to every study, as `--set` makes them."""
    shared_datasets: tuple[str, ...] = ()
    """The data sets whose terms let DVC push the results that hold their readings."""
    report: ReportSettings = ReportSettings()
    """What the report shows."""
    lab: dict[str, Any] = {}
    """Any settings of [your own rules](rules.md), which read them as `config["lab"]`."""

    _lists = one_or_many("studies", "set", "shared_datasets")
