"""Not part of `make test`: `make test-slurm` runs this beside a one-node Slurm."""

import json
import shutil

from tests.workflow.lab import tables

SEEDS = [1, 2]


def test_slurm_gives_the_results_of_a_local_run(lab):
    study = {"extends": "hill", "solver": {"time_limit": 60}, "sweep": {"seed": SEEDS}}
    (lab / "config/studies/seeds.yaml").write_text(json.dumps(study))
    (lab / "config/config.yaml").write_text("studies: [seeds]")
    shutil.rmtree(lab / "results")

    options = "--cores 2 --slurm-init-seconds-before-status-checks 3"
    lab.run(f"python -m snakemake --profile profiles/slurm {options}")
    queue = lab.run("squeue --noheader --states all --format '%T %C %m %l'").splitlines()
    print(*queue, sep="\n")
    assert all(line.startswith("COMPLETED") for line in queue)
    assert queue.count("COMPLETED 1 8000M 22:00") == len(SEEDS)
    assert len(queue) == len(SEEDS) + len(["prepare", "check", "publish"])

    assert "Nothing to be done" in lab.run("chancegrid run")
    lab.run("chancegrid run --out local --cores 1")
    assert tables(lab / "results") == tables(lab / "local")
