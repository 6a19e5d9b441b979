# Snakemake reads this by itself.

# A result's name changes with its settings, data and code, so no other trigger is needed.
rerun-triggers: [mtime]
rerun-incomplete: true
# The workflow locks the results folder itself, with a lock that cannot outlive a killed run.
nolock: true
scheduler: greedy
