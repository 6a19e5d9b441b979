"""The command that prints series."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chancegrid.cli.output import print_notes
from chancegrid.config.check import check
from chancegrid.config.document import Document, assign, parse_assignment
from chancegrid.config.series import ReadOptions

Timezone = Annotated[str | None, Option(metavar="TZ", help="The zone of stamps that name none.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A reading option, as in a study. Repeatable."),
]


def read_options(timezone: str | None, assignments: list[str] | None) -> ReadOptions:
    options: Document = {"timezone": timezone}
    for keys, value in map(parse_assignment, assignments or []):
        options = assign(options, keys, value)
    return check(ReadOptions, options, "options")


def series(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="They join into one series.")],
    timezone: Timezone = None,
    assignments: Assignments = None,
) -> None:
    """Print wind or load files as they are understood: CSV of time,site,variable,value.

    \b
    Examples:
      chancegrid series Task15_W_Zone1.csv
      chancegrid series meter.xlsx --timezone Europe/Oslo --set unit=kW --set variable=load

    Values are hourly means, and `time` is the start of the hour in UTC. Power is in MW unless the
    file is normalised. Notes on what was assumed or dropped go to standard error.
    """
    from chancegrid.io.series.export import write_csv
    from chancegrid.io.series.read import read_series

    read = read_series(files, read_options(timezone, assignments))
    print_notes(read.notes)
    write_csv(read, sys.stdout)
