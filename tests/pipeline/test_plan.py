"""Plans, reasons and published files, without Snakemake."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from chancegrid.workflow import provenance
from chancegrid.workflow.jobs.fingerprint import library_version
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.prune import prune_work
from chancegrid.workflow.reasons import reasons
from chancegrid.workflow.scaffold import write_project
from tests.workflow.hill import HOSTILE, write_hill
from tests.workflow.lab import contents, tables

STUDY = """
problem: multi-area
grid: {0}/grid
wind:
  files: [{0}/wind.csv]
  timezone: UTC
  variable: wind
  unit: pu
  farms: {{hill: {{site: hill, bus: 1, capacity_mw: 40}}}}
adjust: {{hours: 2}}
scenarios: {{model: history}}
validation: {{tune_samples: 300, test_samples: 300}}
methods: [individual]
reliability: 0.8
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    write_hill(folder := tmp_path_factory.mktemp("hill"), seed=1)
    return folder


@pytest.fixture(autouse=True)
def two_studies(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        shutil.copytree(data, name)
        Path(f"{name}.yaml").write_text(STUDY.format(name))


def plan(*assignments, **config):
    return make_plan({"studies": ["a.yaml", "b.yaml"], "set": assignments} | config)


def new_rules(before, after, study):
    return [
        s.rule for name, s in after.jobs.items() if name[0] == study and name not in before.jobs
    ]


def record_as_last_run(last):
    Path("results/a").mkdir(parents=True)
    record = last.publishers["a"].arguments["provenance"]
    Path("results/a/provenance.json").write_text(json.dumps(record))


def test_one_studys_data_leaves_the_other_alone():
    record_as_last_run(before := plan())
    with Path("a/grid/units.csv").open("a") as units:
        units.write("oil,1,0,10,0,90\n")
    after = plan()
    rules = ["ingest", "generate", "partition", "solve", "validate", "summarise"]
    assert new_rules(before, after, "a") == rules
    assert new_rules(before, after, "b") == []
    assert reasons(after, "a") == ["file units.csv changed"]
    assert reasons(after, "b") == ["there is no finished run to compare with"]


@pytest.mark.parametrize(
    ("assignments", "config", "rules", "reason"),
    [
        (["solver.gap=0.02"], {}, "solve validate", "solver.gap was 0.01, is 0.02"),
        (["seed=2"], {}, "generate generate partition solve validate", "seed was 1, is 2"),
        (
            ["sweep.reliability=[0.8, 0.9]"],
            {},
            "solve validate",
            "reliability has the new value 0.9",
        ),
        (["description=New"], {}, "", 'description was "", is "New"'),
        ([], {"report": {"detailed_variants": 1}}, "", "report.detailed_variants was 8, is 1"),
    ],
)
def test_a_setting_reruns_from_its_step_and_is_named(assignments, config, rules, reason):
    record_as_last_run(before := plan())
    after = plan(*assignments, **config)
    assert new_rules(before, after, "a") == [*rules.split(), "summarise"]
    assert reasons(after, "a") == [f"setting {reason}"]


def test_a_new_version_is_named(monkeypatch):
    record_as_last_run(plan())
    monkeypatch.setattr(
        provenance, "library_version", lambda n: "99" if n == "highspy" else library_version(n)
    )
    assert reasons(plan(), "a") == [f"version of highspy was {library_version('highspy')}, is 99"]


def test_each_variant_records_its_own_settings_and_a_hostile_site_stays_text():
    before = set(Path().iterdir())
    sweep = f"sweep.wind.farms.hill.site={json.dumps(['hill', HOSTILE])}"
    runner = LocalRunner()
    for step in plan(
        sweep, studies=["a.yaml"], report={"detailed_variants": 0}
    ).publishers.values():
        runner.run(step)

    assert set(Path().iterdir()) - before == {Path("results")}
    assert HOSTILE not in Path("results/report.html").read_text()
    summary = tables(Path("results"))["summary.csv"]
    assert summary["sweep.wind.farms.hill.site"] == ["hill", f"'{HOSTILE}"]

    study = json.loads(Path("results/a/provenance.json").read_text())
    assert "site" not in study["config"]["wind"]["farms"]["hill"]
    wind = {
        "file": "wind.csv",
        "sha256": hashlib.sha256(Path("a/wind.csv").read_bytes()).hexdigest(),
    }
    for variant, site in zip(summary["variant"], ["hill", HOSTILE], strict=True):
        own = json.loads(Path("results/a", variant, "provenance.json").read_text())
        assert own["config"]["wind"]["farms"]["hill"]["site"] == site
        assert own["config"]["solver"]["gap"] == 0.01
        assert wind in own["inputs"]
        assert own["versions"]["highspy"] == library_version("highspy")
        assert study["variants"][variant] == {"wind.farms.hill.site": site}


@pytest.mark.parametrize("name", ["..", "_report", "report.html", "summary.csv", "-rf", "{key}"])
def test_a_study_gets_a_folder_of_its_own_whatever_its_name(name):
    Path(f"{name}.yaml").write_text(STUDY.format("a"))
    folder, _ = plan(studies=[f"{name}.yaml"]).publishers
    assert folder != name
    assert folder[0].isalnum()


def test_pruning_deletes_only_the_unneeded_work_of_the_studies_that_ran():
    old = plan()
    new = plan("reliability=0.9", studies=["a.yaml"])
    paths = {p.result_path(study, step) for p in (old, new) for (study, _), step in p.jobs.items()}
    users = ["work/solve/notes.zip", "work/checkpoints/mine/2024-01-01.zip"]
    users += [f"work/checkpoints/{'0' * 16}/mine.zip", f"logs/mine/{'0' * 16}.log"]
    for path in [*paths, *(Path("results/a", name) for name in users)]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    before = contents(Path("results"))
    assert prune_work(new, dry_run=True) == "Would delete 4 old files (0.0 MB)."
    assert contents(Path("results")) == before

    prune_work(new, dry_run=False)
    gone = sorted(str(Path(name).parent) for name in before.keys() - contents(Path("results")))
    assert gone == ["_report/work/report", "a/work/solve", "a/work/summarise", "a/work/validate"]
    assert all(new.result_path(study, step).exists() for (study, _), step in new.jobs.items())


def test_init_overwrites_nothing():
    folder = Path("new")
    assert all(write_project(folder).values())
    (folder / "config/config.yaml").write_text("mine")
    (folder / "Snakefile").unlink()
    assert [path.name for path, is_new in write_project(folder).items() if is_new] == ["Snakefile"]
    assert (folder / "config/config.yaml").read_text() == "mine"
