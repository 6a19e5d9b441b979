"""The commands that take a grid."""

import logging
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from chancegrid.cli.output import print_json, print_notes
from chancegrid.config.check import check
from chancegrid.config.commit import GAP, MAX_HOURS, GridOptions
from chancegrid.config.solver import SolverSettings

GridPath = Annotated[
    str,
    Argument(
        metavar="PATH",
        help="A file of MATPOWER, pglib-uc, Egret, UnitCommitment.jl, pandapower, OpenDSS or "
        "PyPSA (netCDF), a folder of tables (chancegrid's own, PyPSA's or RTS-GMLC's), a shipped "
        "grid such as ten-unit, or a data set such as rts-gmlc.",
    ),
]
GridEncoding = Annotated[
    str | None,
    Option(metavar="NAME", help="Of the grid's text, such as cp1250. Detected when not given."),
]


class Security(StrEnum):
    NONE = "none"
    N_MINUS_1 = "n-1"


def commit(
    path: GridPath,
    day: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], metavar="DATE", help="A day of a grid that has dated series."),
    ] = None,
    hours: Annotated[
        int | None,
        Option(
            min=1, max=MAX_HOURS, help="The horizon. By default a day, or the grid's own hours."
        ),
    ] = None,
    security: Annotated[
        Security,
        Option(case_sensitive=False, help="With n-1, flows also survive any one line's outage."),
    ] = Security.NONE,
    lost_load: Annotated[
        float | None, Option(metavar="USD_PER_MWH", help="Let load go unserved at this price.")
    ] = None,
    all_on: Annotated[
        bool, Option("--all-on", help="Keep every unit on, as a DC optimal power flow does.")
    ] = False,
    gap: Annotated[float, Option(help="The relative gap to prove: 0.005 is 0.5%.")] = GAP,
    time_limit: Annotated[float, Option(help="Seconds until the best schedule is taken.")] = 600,
    threads: Annotated[int, Option(help="Threads for HiGHS.")] = 1,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the schedule, flows and prices here.")
    ] = None,
    encoding: GridEncoding = None,
) -> None:
    """Commit a grid's resources for its known demand, and print the result as JSON.

    \b
    Examples:
      chancegrid commit ten-unit --gap 0.0001
      chancegrid commit rts-gmlc --day 2020-07-15 --security n-1 --out july-15

    `status` is optimal (within the gap), feasible (out of time, with a schedule), infeasible (with
    an `explanation`) or no-solution. No schedule costs less than `bound`. `checked` means that code
    which shares nothing with the model confirmed every limit and the cost.
    """
    from chancegrid.operation.commit import commit as commit_units
    from chancegrid.operation.commit import prepare_grid
    from chancegrid.report.tables import csv_text
    from chancegrid.solver.progress import step
    from chancegrid.workflow.saved import schedule_folder

    given = {"gap": gap, "time_limit": time_limit, "threads": threads}
    settings = check(SolverSettings, given, "options")
    folder = schedule_folder(out) if out else None
    logging.getLogger("chancegrid.progress").setLevel(logging.INFO)
    logging.getLogger("chancegrid.progress").addHandler(logging.StreamHandler())
    with step("reading the grid"):
        read = _read_grid(path, encoding)
    grid = prepare_grid(read, day and day.date(), hours, lost_load, all_on)
    result = commit_units(grid, settings, security == Security.N_MINUS_1)
    print_notes((*grid.notes[len(read.notes) :], *result.notes))
    if folder:
        files = {f"{name}.csv": csv_text(table) for name, table in result.tables.items()}
        print_notes(folder.write(files).notes)
    outcome = result.outcome
    figures = {key: getattr(outcome, key) for key in ("status", "objective", "bound", "gap")}
    figures |= {"seconds": round(outcome.seconds, 2), "checked": result.schedule is not None}
    if result.co2_t is not None:
        figures["co2_t"] = result.co2_t
    if result.explanation:
        figures["explanation"] = result.explanation
    print_json(figures)


def grid(path: GridPath, encoding: GridEncoding = None) -> None:
    """Check a grid, and print its size as JSON. All of its errors are listed at once.

    \b
    Example:
      chancegrid grid case33bw.m
    """
    from chancegrid.io.grids.summary import summarise_grid

    print_json(summarise_grid(_read_grid(path, encoding)))


def convert(
    path: GridPath,
    out: Annotated[Path, Argument(metavar="OUT", help="A new or empty folder for the tables.")],
    encoding: GridEncoding = None,
) -> None:
    """Write a grid as chancegrid's own tables, to edit in a spreadsheet.

    \b
    Example:
      chancegrid convert IEEE123Master.dss my-feeder
    """
    from chancegrid.io.grids.write import write_tables

    read = _read_grid(path, encoding, with_actuals=True)
    print_notes(f"No generator is written, because of {cause}." for cause in read.unit_problems)
    print_json({"folder": str(out), "tables": write_tables(read, out)})


def _read_grid(path: str, encoding: str | None, with_actuals: bool = False) -> Any:
    from chancegrid.io.grids.read import read_grid
    from chancegrid.workflow.jobs.grids import find_grid

    given = check(GridOptions, {"encoding": encoding}, "options")
    read = read_grid(find_grid(path), with_actuals=with_actuals, encoding=given.encoding)
    print_notes(read.notes)
    return read
