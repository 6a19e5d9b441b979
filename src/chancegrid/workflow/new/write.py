"""Look at a grid and its series, and write a study that runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.io.grids.formats.opendss.read import as_layout
from chancegrid.io.grids.locate import is_circuit
from chancegrid.io.grids.read import read_grid
from chancegrid.workflow.jobs.grids import find_grid
from chancegrid.workflow.new.feeder import add_plan, is_feeder
from chancegrid.workflow.new.sources import read_sources
from chancegrid.workflow.new.text import StudyText
from chancegrid.workflow.new.transmission import add_commitment, commitment_problem
from chancegrid.workflow.outputs import writing


@dataclass(frozen=True)
class NewStudy:
    purpose: str
    notes: list[str]
    """The readers'."""
    assumptions: list[str]


def write_study(
    path: Path,
    grid_name: str,
    series: Sequence[Path],
    options: ReadOptions,
    grid_encoding: str | None = None,
    is_backtest: bool = False,
) -> NewStudy:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and is kept. Delete it, or give another name")
    source = find_grid(grid_name)
    grid = read_grid(source, encoding=grid_encoding)
    is_plan = is_feeder(grid)
    if is_plan and is_backtest:
        raise InputError(f"--backtest: grid {grid.name!r} is a feeder, with no units to commit")
    problem = "planning" if is_plan else commitment_problem(grid, is_backtest)
    size = f"{len(grid.buses):,} buses"
    task = "a backtest" if is_backtest else "a day's commitment"
    purpose = (
        f"a plan of what to build on a feeder of {size}"
        if is_plan
        else f"{task} of {len(grid.units):,} units on a transmission grid of {size}"
    )
    text = StudyText(path.parent)
    text.comment(f"This is {purpose}. Check each assumption before you act on the result.")
    text.add("problem", problem)
    text.add("grid", text.path(Path(grid_name)) if Path(grid_name).exists() else grid_name)
    if grid_encoding:
        text.add("grid_encoding", grid_encoding)
    sources, notes = read_sources(series, options, text)
    if not sources and (is_plan or grid.series is None or grid.series.actual.empty):
        raise InputError(f"grid {grid.name!r} has no history of its own, so give --series FILE")
    if is_plan and is_circuit(source, grid_encoding):
        grid = as_layout(grid)
        add_plan(text, grid, sources, source)
    elif is_plan:
        add_plan(text, grid, sources, None)
    else:
        add_commitment(text, grid, sources, problem)
    text.skip_line()
    text.add("description", "Written by `chancegrid new`. Its file lists what was assumed.")
    with writing(path, is_own=lambda _: False) as stream:
        stream.write("\n".join([*text.lines, ""]).encode(errors="replace"))
    return NewStudy(purpose, [*grid.notes, *notes], list(dict.fromkeys(text.assumptions)))
