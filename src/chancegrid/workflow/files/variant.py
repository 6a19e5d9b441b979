"""A variant's decision and evidence."""

import json
from typing import Any

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.tables import csv_text, summary_row, summary_table

FORMAT_VERSION = 1
# Too long for a spreadsheet, with a row for every bus and hour.
PARQUET_TABLES = ("replay",)


def files(result: Result, labels: dict[str, Any]) -> dict[str, str | bytes]:
    folder = labels["name"]
    found: dict[str, str | bytes] = {
        f"{folder}/{name}": text for name, text in result.files.items()
    }
    for name, table in result.tables.items():
        if name in PARQUET_TABLES:
            found[f"{folder}/{name}.parquet"] = table.to_parquet(index=False)
        else:
            found[f"{folder}/{name}.csv"] = csv_text(table)
    summary = summary_table([summary_row(result=result, **labels)])
    return found | {f"{folder}/metrics.json": json_text(metrics(summary)[folder])}


def metrics(summary: pd.DataFrame) -> dict[str, dict[str, Any]]:
    rows = summary.set_index("variant").to_dict("index")
    return {name: {k: v for k, v in row.items() if pd.notna(v)} for name, row in rows.items()}


def json_text(content: dict[str, Any]) -> str:
    versioned = {"format_version": FORMAT_VERSION} | content
    return json.dumps(versioned, indent=2, ensure_ascii=False) + "\n"
