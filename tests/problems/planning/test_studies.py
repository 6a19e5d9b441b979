import json

import numpy as np
import pandas as pd
import pytest

from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import load_study
from tests.builders import persistent_scores


def test_the_example_passes_through_every_rule():
    rules = {job.rule for job in make_plan({"studies": ["example-planning"]}).jobs.values()}
    assert rules >= {"ingest", "generate", "reduce", "partition", "solve", "validate", "report"}


@pytest.mark.parametrize("name", ["planning-33", "planning-123", "storage-33", "storage-123"])
def test_a_sweep_has_a_variant_for_each_cell_of_the_papers_tables(name):
    variants = load_study(f"jiang-{name}").variants
    assert len(variants) == 12
    assert not any(variant.study.certify for variant in variants)


@pytest.mark.parametrize(
    ("path", "buses"),
    [("matpower/case33bw.m", [18, 33]), ("ieee123/grid_IEEE123_complete.m", [66, 96])],
)
def test_a_matpower_feeder_needs_only_a_study_file_and_no_load_series(
    mirror, tmp_path, path, buses
):
    hours = pd.date_range("2020-01-01", periods=24 * 7 * 60, freq="h", tz="UTC")
    output = 0.4 + 0.1 * persistent_scores(np.random.default_rng(0), len(hours), 0.99)
    table = pd.DataFrame(
        {"time": hours, "site": "hill", "variable": "wind", "value": output.clip(0, 1)}
    )
    table.to_csv(tmp_path / "wind.csv", index=False)
    unit = {"site": "hill", "buses": buses, "setup_usd": 10, "investment_usd_per_mw": 20}
    study = {
        "problem": "planning",
        "grid": str(mirror / "grids" / path),
        "wind": {"files": ["wind.csv"]},
        "renewables": {"sizes_mw": [1, 2], "candidates": {"wind": unit}},
        "reliability": 0.8,
        "samples": 10,
        "validation": {"tune_samples": 200, "test_samples": 40},
        "certify": False,
    }
    (tmp_path / "mine.yaml").write_text(json.dumps(study))
    loaded = load_study(str(tmp_path / "mine.yaml"))
    [variant] = loaded.variants
    result = LocalRunner().run(variant.study.plan(variant.method, Inputs(loaded.folders)))
    assert result.outcome.status == "optimal" and result.certified
    assert result.metrics["refuted_by_ac_share"] == 0
    assert int(result.tables["plan"]["bus"].item()) in buses
