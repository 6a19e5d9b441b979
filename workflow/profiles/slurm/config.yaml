# snakemake --profile profiles/slurm
executor: slurm
jobs: 100
# The most cores that one Slurm job asks for, whether it is a solve or a group.
cores: 8
local-cores: 1
latency-wait: 60
show-failed-logs: true
# Steps write whole files or none, so after a failure there are only earlier results to delete.
keep-incomplete: true
# The default, sacct, needs Slurm's accounting.
slurm-status-command: squeue

# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition

# Memory in MB and time in minutes. A solve takes its threads from the study's `solver.threads`, and
# its time from `solver.time_limit`.
set-resources:
  fit: {mem_mb: 4000}
  solve: {mem_mb: 8000}
  backtest: {mem_mb: 8000}
  validate: {mem_mb: 4000}

# Small jobs wait in the queue together. Each solve is a Slurm job of its own.
groups:
  ingest: prepare
  generate: prepare
  reduce: prepare
  partition: prepare
  validate: check
  summarise: publish
  report: publish
group-components:
  prepare: 8
  check: 8
