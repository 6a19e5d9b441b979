# snakemake --profile profiles/slurm
executor: slurm
jobs: 100
# The most cores that one Slurm job asks for, whether it is a solve or a group.
cores: 8
local-cores: 1
latency-wait: 60
show-failed-logs: true
# The default, sacct, needs Slurm's accounting.
slurm-status-command: squeue

# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition

# Memory in MB and time in minutes. A solve takes its threads from the study's `solver.threads`, and
# its time from `solver.time_limit`.
set-threads: {ingest: 1, generate: 1, reduce: 1, partition: 1, summarise: 1, report: 1}
set-resources:
  ingest: {mem_mb: 2000, runtime: 30}
  generate: {mem_mb: 4000, runtime: 30}
  reduce: {mem_mb: 2000, runtime: 15}
  partition: {mem_mb: 2000, runtime: 15}
  solve: {mem_mb: 8000}
  validate: {mem_mb: 4000, runtime: 120}
  summarise: {mem_mb: 2000, runtime: 30}
  report: {mem_mb: 2000, runtime: 15}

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
