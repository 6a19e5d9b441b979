# Snakemake owns the one graph of jobs, and DVC owns the versions. The stage always asks Snakemake,
# which knows every file that a study reads, and which runs nothing when nothing changed.
stages:
  studies:
    cmd: chancegrid run
    always_changed: true
    deps:
      # All of it, so that a changed file which `dvc add` tracks is recorded with its results.
      - data/raw
    outs:
      - results:
          persist: true

params:
  - config/config.yaml
  - config/studies

metrics:
  - results/metrics.json

plots:
  - cost-and-reliability:
      template: scatter
      x: reliability
      y:
        results/summary.csv: objective
