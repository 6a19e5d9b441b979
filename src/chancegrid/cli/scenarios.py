"""The command that writes day-ahead scenarios."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chancegrid.cli.output import print_notes
from chancegrid.cli.series import Assignments, Timezone, read_options
from chancegrid.config.check import check
from chancegrid.config.scenarios import DailySettings
from chancegrid.errors import InputError


def scenarios(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="They join into one series.")],
    out: Annotated[Path, Option(metavar="F", help="A .parquet or .csv file to write.")],
    first: Annotated[str | None, Option("--from", metavar="DATE", help="The first day.")] = None,
    last: Annotated[str | None, Option("--to", metavar="DATE", help="The last day.")] = None,
    samples: Annotated[int, Option(metavar="N", help="Scenarios for each day.")] = 100,
    seed: Annotated[int, Option(metavar="N", help="Decides the draws.")] = 1,
    screen: Annotated[bool, Option(help="Set faulty readings aside.")] = True,
    timezone: Timezone = None,
    assignments: Assignments = None,
) -> None:
    """Write day-ahead scenarios of wind, solar and load: scenario,time,site,variable,value.

    \b
    Examples:
      chancegrid scenarios wind.csv load.csv --out tomorrow.parquet
      chancegrid scenarios wind.csv --from 2024-01-01 --to 2024-12-31 --out year.parquet

    Each day's scenarios rest on earlier actuals only, and on that day's forecasts or forecast
    weather if the files have them. Without dates, the day is the one after the last actual.
    Times and units are those that `chancegrid series` prints.
    """
    from rich.console import Console
    from rich.progress import Progress

    from chancegrid.io.series.read import read_series
    from chancegrid.scenarios.daily import DailyScenarios
    from chancegrid.scenarios.export import is_export, writer_for
    from chancegrid.workflow.outputs import check_replaceable, writing

    given = {"from": first, "to": last, "samples": samples, "seed": seed, "screen": screen}
    settings = check(DailySettings, given, "options")
    write = writer_for(out)
    if out.resolve() in [file.resolve() for file in files]:
        raise InputError(f"--out: {out} is one of the files to read")
    check_replaceable(out, is_export)
    options = read_options(timezone, assignments)
    daily = DailyScenarios(read_series(files, options), options.timezone, settings)
    print_notes(daily.notes)
    console = Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    with progress, writing(out, is_export) as stream:
        task = progress.add_task("Days", total=daily.roll.day_count)
        write(daily, stream, lambda: progress.advance(task))
    print(f"{out}: {daily.summary}")
