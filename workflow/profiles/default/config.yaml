# Snakemake reads this by itself.

rerun-incomplete: true
# The workflow locks the results folder itself, with a lock that cannot outlive a killed run.
nolock: true
scheduler: greedy
