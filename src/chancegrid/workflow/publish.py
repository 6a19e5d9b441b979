"""Write the readable results: each study's summary and figures, and the joint report."""

import json
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from chancegrid.report.content import StudyPage, VariantPage
from chancegrid.report.engine import ADDRESS_SPACE_GB, can_draw
from chancegrid.report.page import render
from chancegrid.report.tables import csv_text, summary_row, summary_table
from chancegrid.workflow.closing import closing_lines
from chancegrid.workflow.files import variant as variant_files
from chancegrid.workflow.files.variant import json_text, metrics
from chancegrid.workflow.outputs import OutputFolder, Written, read_record
from chancegrid.workflow.published import JOINT, PROVENANCE, REPORT, publish

DAYS = "days"
NO_CHARTS = (
    "No chart was drawn, because `ulimit -v` was below {} GB. To add them, delete {}/summary.csv "
    "from the results and run again without that limit; nothing is solved again."
)


@dataclass(frozen=True)
class Publication:
    checksums: dict[str, str]
    page: StudyPage | None = None
    closing_lines: tuple[str, ...] = ()


def summarise(
    name: str,
    variants: list[dict[str, Any]],
    data_notes: list[tuple[str, ...]],
    scenario_notes: tuple[str, ...],
    diagnostics: dict[str, pd.DataFrame],
    provenance: dict[str, Any],
    own_samples: dict[str, str],
    detailed_variants: int,
    folder: Path,
) -> Publication:
    # Only this job needs Altair, which is slow to import.
    from chancegrid.report.study import complete

    provenance = provenance | {"own_samples": own_samples}
    scenario_notes += tuple(f"A rule of your own made {path}." for path in own_samples)
    summary = summary_table([summary_row(**variant) for variant in variants])
    files: dict[str, str | bytes] = {
        "summary.csv": csv_text(summary),
        "metrics.json": json_text({"variants": metrics(summary)}),
        PROVENANCE: json_text(provenance),
    }
    no_charts = [] if can_draw() else [NO_CHARTS.format(ADDRESS_SPACE_GB, name)]
    for variant in variants:
        files[f"{variant['name']}/{PROVENANCE}"] = json_text(
            json.loads(variant["provenance"]) | {"versions": provenance["versions"]}
        )
    page = StudyPage(
        name=name,
        summary=summary,
        variants=[VariantPage(variant["name"], variant["result"]) for variant in variants],
        data_notes=list(dict.fromkeys(chain(no_charts, *data_notes))),
        scenario_notes=list(scenario_notes),
        diagnostics=diagnostics,
        provenance={key: part for key, part in provenance.items() if key != "code"},
    )
    page = complete(page, variants[0]["charts"], detailed_variants)
    files |= {f"{v.name}/{chart.name}.svg": chart.svg for v in page.variants for chart in v.charts}
    files |= {f"figures/{chart.name}.svg": chart.svg for chart in [*page.comparison, *page.fit]}
    written = publish(folder, files, folder)
    kept = _keep_days(folder, summary, variants, files)
    lines = (*closing_lines(page), *no_charts, *written.notes, *kept.notes)
    return Publication(written.checksums | kept.checksums, page, lines)


def _keep_days(
    folder: Path,
    summary: pd.DataFrame,
    variants: list[dict[str, Any]],
    files: dict[str, str | bytes],
) -> Written:
    """A morning run's tables also go into a folder of their day, which later days leave alone."""
    checksums: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    for day, rows in summary.groupby("day") if "day" in summary else ():
        of_day: dict[str, str | bytes] = {"summary.csv": csv_text(rows)}
        for variant in variants:
            if variant["name"] in set(rows["variant"]):
                labels = {key: value for key, value in variant.items() if key != "result"}
                of_day |= variant_files.files(variant["result"], labels)
                name = f"{variant['name']}/{PROVENANCE}"
                of_day[name] = files[name]
        home = folder / DAYS / str(day)
        written = OutputFolder(home, {name for name, _ in read_record(home)}).write(of_day)
        checksums |= {f"{DAYS}/{day}/{name}": sha256 for name, sha256 in written.checksums.items()}
        notes += written.notes
    return Written(checksums, notes)


def report(
    studies: list[StudyPage], title: str, provenance: dict[str, Any], folder: Path
) -> Publication:
    """The report, and all the studies' summaries together for `dvc metrics` and `dvc plots`."""
    joint = pd.concat([page.summary.assign(study=page.name) for page in studies])
    files = {
        REPORT: render(title, studies),
        "summary.csv": csv_text(joint[["study", *joint.columns.drop("study")]]),
        "metrics.json": json_text(
            {"studies": {page.name: metrics(page.summary) for page in studies}}
        ),
        f"{JOINT}/{PROVENANCE}": json_text(provenance),
    }
    written = publish(folder, files, folder / JOINT)
    return Publication(written.checksums, closing_lines=written.notes)
