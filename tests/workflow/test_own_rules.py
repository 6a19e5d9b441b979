"""docs/rules.md: a lab's rules before, after and in place of the workflow's."""

import json
import re

import pandas as pd
import pytest

from chancegrid import shipped
from tests.workflow.lab import FROM_SOLVE, PUBLISH, jobs, tables

STUDY = "config/studies/hill.yaml"


def rules_under(heading):
    page = (shipped.ROOT / "docs/rules.md").read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return "\n\n".join(["", *re.findall(r"```snakemake\n(.*?)```", section, re.DOTALL)])


def add_rules(lab, *headings):
    with (lab / "Snakefile").open("a") as snakefile:
        snakefile.write("".join(map(rules_under, headings)))


@pytest.mark.long
def test_rules_make_a_studys_grid_and_series_and_read_its_table(lab):
    add_rules(lab, "Make a study's data", "Read a result")
    lab.edit("Snakefile", "rules.results.input,", 'rules.results.input, "paper/coal.csv",')
    lab.edit(STUDY, "data/raw/hill/grid", "resources/grid")
    lab.edit(STUDY, "data/raw/hill/wind.csv", "resources/wind.csv")
    assert "dearer_gas" in lab.run("chancegrid run --dry-run")
    assert not (lab / "resources").exists()

    output = lab.run("chancegrid run; snakemake --cores 1")
    assert output.count("Nothing to be done") == 1
    assert "they hold readings from resources/" in output
    lab.assert_equals_a_clean_run()
    assert "gas,80,5900\n" in (lab / "results/hill/grid/cost_curves.csv").read_text()
    series = pd.read_parquet(lab / "results/hill/series.parquet").query("variable == 'wind'")
    assert str(series["time"].min().date()) == "2024-01-08"
    earlier = (lab / "paper/coal.csv").read_text()

    # Nothing that the study reads has changed yet when this run starts.
    lab.edit("data/raw/hill/grid/units.csv", "coal,1,10,105", "coal,1,10,60")
    assert jobs(lab.run("snakemake --cores 2"))[-4:] == FROM_SOLVE
    lab.assert_equals_a_clean_run()
    schedule = (lab / "results/hill/individual/schedule.csv").read_text().splitlines()
    assert (lab / "paper/coal.csv").read_text().splitlines() == [r for r in schedule if "coal" in r]
    assert (lab / "paper/coal.csv").read_text() != earlier


@pytest.mark.long
def test_a_rule_takes_the_place_of_a_step_and_gives_it_back(lab):
    def run():
        ran = jobs(lab.run("snakemake --cores 2 results/hill/summary.csv"))
        return ran, float(tables(lab / "results/hill")["summary.csv"]["objective"][0])

    def write_sample(wind_pu):
        sample = {"scenario": 1, "step": [1, 2], "wind hill": wind_pu, "load town": 1.0}
        pd.DataFrame(sample).to_parquet(lab / "my-sample.parquet")

    lab.edit(STUDY, "methods: [individual]", "methods: [saa]\nsamples: 20\ncertify: false")
    snakefile = (lab / "Snakefile").read_text()
    lab.run("snakemake --cores 1 results/hill/scenarios/train.parquet")
    train = pd.read_parquet(lab / "results/hill/scenarios/train.parquet")
    assert list(train) == ["scenario", "step", "weight", "wind hill", "load town"]

    add_rules(lab, "Take the place of a step")
    write_sample(1.0)
    ran, windy_usd = run()
    assert ran == ["solve hill: saa", "validate hill: saa", "summarise hill"]
    provenance = json.loads((lab / "results/hill/provenance.json").read_text())
    assert list(provenance["own_samples"]) == ["hill/scenarios/train.parquet"]
    assert run() == ([], windy_usd)
    # Without wind, coal alone cannot hold the reserve.
    write_sample(0.0)
    assert run()[1] > windy_usd

    (lab / "Snakefile").write_text(snakefile)
    assert "solve hill: saa" in jobs(lab.run("snakemake --cores 2"))
    lab.assert_equals_a_clean_run()
    assert len(pd.read_parquet(lab / "results/hill/scenarios/train.parquet.kept-1")) == 2


@pytest.mark.long
def test_the_workflow_is_a_module_and_a_rule_after_it_follows_a_setting(lab):
    (lab / "Snakefile").write_text(rules_under("As a module"))
    # With Snakemake's own defaults, as another workflow would have them.
    command = "snakemake --cores 1 --workflow-profile none"
    assert jobs(lab.run(command)) == []
    lab.edit(STUDY, "reliability: 0.8", "reliability: 0.9")
    output = lab.run(command)
    assert jobs(output)[-2:] == PUBLISH
    assert "chancegrid_report" in output
    assert pd.read_csv(lab / "paper/table.csv")["target"].item() == 0.9


def test_a_file_that_no_rule_makes_is_named(lab):
    add_rules(lab, "Read a result")
    lab.edit(STUDY, "hill/wind.csv", "hill/wnid.csv")
    [message] = lab.run("chancegrid run", fails=True).splitlines()
    assert "data/raw/hill/wnid.csv" in message
