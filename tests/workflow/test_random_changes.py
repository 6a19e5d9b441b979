"""After each of a series of random changes, the results equal a clean run's.

`RANDOM_SEED` and `RANDOM_ROUNDS` give another or a longer series.
"""

import os
import random
import re

import pandas as pd
import pytest

from tests.workflow.lab import jobs

STUDY = "config/studies/hill.yaml"
CODE = "def rule(model):\n    model.add(model.is_on['gas', {hour}] == 1)\n"


def change_a_setting(lab, rng):
    study = (lab / STUDY).read_text()
    value = rng.choice([v for v in ("0.7", "0.8", "0.9") if f"reliability: {v}" not in study])
    (lab / STUDY).write_text(re.sub(r"reliability: .*", f"reliability: {value}", study))


def change_the_data_under_an_old_timestamp(lab, rng):
    path = lab / "data/raw/hill/wind.csv"
    table = pd.read_csv(path)
    table.assign(hill=(table["hill"] ** rng.uniform(0.5, 2)).round(3)).to_csv(path, index=False)
    os.utime(path, (1e9, 1e9))


def change_the_code(lab, rng):
    path = lab / "lab.py"
    is_first = path.exists() and path.read_text() == CODE.format(hour=0)
    path.write_text(CODE.format(hour=int(is_first)))
    if "constraints" not in (study := (lab / STUDY).read_text()):
        (lab / STUDY).write_text(f"{study}constraints: ['lab.py:rule']\n")


def check_out_a_commit(lab, rng):
    commit = rng.choice(lab.run("git rev-list --all --topo-order").split())
    lab.run(f"git checkout --force {commit}; dvc pull --force --remote own")


def record_push_and_pull_afresh(lab, rng):
    lab.run("""
        dvc repro; git add .; git commit --allow-empty -m More; git tag "at-$(git rev-parse HEAD)"
        dvc push --remote own; rm -r results data/raw/hill .dvc/cache .snakemake
        dvc pull --remote own
    """)


def delete_outputs(lab, rng):
    files = sorted(path for path in (lab / "results").rglob("[!.]*") if path.is_file())
    for path in rng.sample(files, 3):
        path.unlink()


def dry_run_another_setting(lab, rng):
    lab.run(f"snakemake --dry-run --config set=seed={rng.randrange(2, 9)}")


CHANGES = [
    change_a_setting,
    change_the_data_under_an_old_timestamp,
    change_the_code,
    check_out_a_commit,
    record_push_and_pull_afresh,
    delete_outputs,
    dry_run_another_setting,
]


@pytest.mark.long
def test_results_equal_a_clean_runs_after_each_change(lab, tmp_path):
    rng = random.Random(int(os.environ.get("RANDOM_SEED", "1")))
    lab.run('dvc remote add --local own "$OWN"; dvc push --remote own', OWN=tmp_path / "remote")
    for _ in range(int(os.environ.get("RANDOM_ROUNDS", "1"))):
        for change in rng.sample(CHANGES, len(CHANGES)):
            change(lab, rng)
            command = rng.choice(["snakemake --cores 2", "chancegrid run"])
            ran = jobs(lab.run(command))
            print(change.__name__, command, ran)
            lab.assert_equals_a_clean_run()
            if change in (check_out_a_commit, record_push_and_pull_afresh, dry_run_another_setting):
                assert ran == []
