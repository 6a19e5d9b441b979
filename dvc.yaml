# Snakemake owns the one graph of jobs, and DVC owns the versions. Each stage always asks Snakemake,
# which knows every file that a study reads, and which runs nothing when nothing changed.
stages:
  retrieve:
    cmd: snakemake datasets --cores all
    always_changed: true
    outs:
      - data/raw/retrieved:
          persist: true
  studies:
    cmd: chancegrid run
    always_changed: true
    deps:
      - data/raw/retrieved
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
