"""The commands that set up and run studies."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chancegrid.cli.output import print_notes
from chancegrid.config.project import CONFIG, project_config
from chancegrid.errors import InputError


def run(
    studies: Annotated[
        list[str] | None,
        Argument(
            metavar="[STUDY]...",
            help="Names in config/studies/, or YAML files. By default, config/config.yaml's.",
        ),
    ] = None,
    cores: Annotated[
        int | None, Option(min=1, envvar="CHANCEGRID_CORES", help="Cores to use. By default, all.")
    ] = None,
    out: Annotated[str | None, Option(metavar="DIR", help="Replaces `results`.")] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a key of every study. Repeatable."),
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would run, and why.")] = False,
    prune: Annotated[
        bool, Option("--prune", help="Then delete these studies' work for earlier settings.")
    ] = False,
    verbose: Annotated[
        bool,
        Option("--verbose", envvar="CHANCEGRID_VERBOSE", help="Print a line as each job ends."),
    ] = False,
) -> None:
    """Run studies from raw data to report.html, redoing only what a change touches.

    \b
    Examples:
      chancegrid run example-multi-area
      chancegrid run multi-area-36 --cores 2 --set reliability=0.99
      chancegrid run my-study.yaml --set 'sweep.samples=[100, 400]'

    Each study writes summary.csv, metrics.json and its decision's tables to results/STUDY/. Set
    CHANCEGRID_MIRROR to a folder that holds the public data sets to download nothing.
    """
    from chancegrid.workflow import launch
    from chancegrid.workflow.plan import make_plan
    from chancegrid.workflow.prune import prune_work
    from chancegrid.workflow.sharing import hold_back
    from chancegrid.workflow.terminal import printable, show_verdicts

    config = project_config()
    if not studies and not config.get("studies"):
        raise InputError(f"name a study, such as example-multi-area, or list some in {CONFIG}")
    listed = config.get("set") or []
    listed = [listed] if isinstance(listed, str) else listed
    given = {"studies": studies, "out": out, "set": assignments and [*listed, *assignments]}
    changes = {key: value for key, value in given.items() if value}
    plan = make_plan(config | changes, awaits=launch.may_be_made)
    if dry_run:
        launch.dry_run(plan, changes)
    else:
        launch.launch(plan, changes, cores or _usable_cores(), verbose)
        if launch.has_other_rules(plan):  # They may have changed the data.
            plan = make_plan(config | changes, awaits=launch.may_be_made)
        show_verdicts(plan)
    if prune:
        print(prune_work(plan, dry_run))
    if not dry_run:
        print_notes(map(printable, hold_back(plan)))


def _usable_cores() -> int:
    """In a Slurm allocation or a container, fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if it is not there.")],
) -> None:
    """Write a project for Snakemake and DVC, with an example study. No file is overwritten.

    It also turns off DVC's analytics in your own DVC config, unless you have set them there.

    \b
    Example:
      chancegrid init my-lab && cd my-lab && chancegrid run
    """
    from chancegrid.workflow.dvc import turn_off_analytics
    from chancegrid.workflow.scaffold import write_project

    for path, is_new in write_project(folder).items():
        print(f"{'wrote' if is_new else 'kept '} {path}")
    if note := turn_off_analytics():
        print_notes([note])
    print(f"Next: cd {shlex.quote(str(folder))} && chancegrid run")
