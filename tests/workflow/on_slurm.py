"""Not part of `make test`: `make test-slurm` runs this beside a one-node Slurm."""

import json
import shutil

from tests.workflow.lab import tables
from tests.workflow.test_own_rules import add_rules

STUDY = {
    "extends": "hill",
    "problem": "stochastic",
    "methods": ["saa"],
    "samples": 10,
    "replications": {"groups": 1, "per_group": 2},
    "wind": {"files": ["resources/wind.csv"]},
    "solver": {"time_limit": 60},
}


def test_slurm_gives_the_results_of_a_local_run(lab):
    (lab / "config/studies/replicated.yaml").write_text(json.dumps(STUDY))
    (lab / "config/config.yaml").write_text("studies: [replicated]")
    add_rules(lab, "Make a study's data")
    shutil.rmtree(lab / "results")

    options = "--cores 2 --slurm-init-seconds-before-status-checks 3"
    lab.run(f"python -m snakemake --profile profiles/slurm {options}")
    queue = lab.run("squeue --noheader --states all --format '%T %C %m %l'").splitlines()
    print(*queue, sep="\n")
    assert all(line.startswith("COMPLETED") for line in queue)
    solves = len(list(lab.folder.glob("results/replicated/work/solve/*.zip")))
    assert sum(line.startswith("COMPLETED 1 8000M") for line in queue) == solves
    assert "COMPLETED 1 8000M 1:00:00" in queue  # from the study's time limit
    assert len(queue) == solves + len(["the lab's rule", "prepare", "check", "publish"])

    assert "Nothing to be done" in lab.run("chancegrid run")
    assert "replication 1.2" in lab.run("chancegrid run --out local --cores 1")
    assert tables(lab / "results") == tables(lab / "local")
