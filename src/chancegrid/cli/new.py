"""The command that writes a first study."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chancegrid.cli.grids import GridEncoding
from chancegrid.cli.output import print_notes
from chancegrid.cli.series import Assignments, Timezone, read_options
from chancegrid.config.check import check
from chancegrid.config.commit import GridOptions
from chancegrid.errors import InputError

MAX_NOTES = 8


def new(
    paths: Annotated[
        list[Path], Argument(metavar="STUDY.yaml", help="The file to write. None is overwritten.")
    ],
    grid: Annotated[
        str,
        Option(metavar="PATH", help="Any grid that `chancegrid grid` reads.", show_default=False),
    ],
    series: Annotated[
        list[Path] | None,
        Option(metavar="FILE...", help="Wind, solar or load, unless the grid has its own history."),
    ] = None,
    timezone: Timezone = None,
    assignments: Assignments = None,
    grid_encoding: GridEncoding = None,
    backtest: Annotated[
        bool, Option("--backtest", help="Replay the latest days, in place of planning the next.")
    ] = False,
) -> None:
    """Write a short study for your grid and series, and say what it assumes.

    \b
    Examples:
      chancegrid new day.yaml --grid case39.m --series wind.csv demand.csv
      chancegrid new plan.yaml --grid Master.dss --series homes/*.csv

    A transmission grid gets the coming day's commitment, and a radial feeder a plan of what to
    build. Sites are matched to farms, buses and areas by name.
    """
    from chancegrid.workflow.new.write import write_study
    from chancegrid.workflow.studies import SUFFIXES
    from chancegrid.workflow.terminal import print_wrapped

    # An option takes one value, so the files after the first arrive among the arguments.
    studies = [path for path in paths if path.suffix.lower() in SUFFIXES]
    if len(studies) != 1:
        raise InputError("name one study file to write, such as my-study.yaml")
    files = [*(series or []), *(path for path in paths if path not in studies)]
    encoding = check(GridOptions, {"encoding": grid_encoding}, "options").encoding
    written = write_study(
        studies[0], grid, files, read_options(timezone, assignments), encoding, backtest
    )
    print_notes(written.notes[:MAX_NOTES])
    if more := written.notes[MAX_NOTES:]:
        print_notes([f"and {len(more)} more, which the report will list"])
    heading = f"Wrote {studies[0]}: {written.purpose}."
    print_wrapped(f"{heading} It assumes:" if written.assumptions else heading)
    for sentence in written.assumptions:
        print_wrapped(f"- {sentence}", "  ")
    print(f"Next: chancegrid run {shlex.quote(str(studies[0]))}")
