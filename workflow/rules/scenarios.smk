fit_steps = chancegrid_studies.steps("fit")


rule fit:
    """Fit the scenario model to the earlier history, and hold out the later.

    It also draws the large tune and test samples, on which no optimiser trains.
    """
    input:
        series=fit_steps.made_by("ingest"),
        other=fit_steps.other_files,
        stamp=fit_steps.stamp,
    output:
        model=update(f"{STUDY}/scenarios/{POINT}model.parquet"),
        record=update(f"{STUDY}/steps/{POINT}fit.json"),
    log:
        f"{STUDY}/logs/{POINT}fit.log",
    benchmark:
        f"{STUDY}/logs/{POINT}fit.tsv"
    # It lies within that group, so a Slurm profile must not leave it out.
    group:
        "prepare"
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        command=fit_steps.command,
    shell:
        RUN_STEP


generate_steps = chancegrid_studies.steps("generate")


rule generate:
    """Draw the train sample from the model."""
    input:
        model=generate_steps.made_by("fit"),
        other=generate_steps.other_files,
        stamp=generate_steps.stamp,
    output:
        train=update(f"{STUDY}/scenarios/{POINT}train.parquet"),
        record=update(f"{STUDY}/steps/{POINT}generate.json"),
    log:
        f"{STUDY}/logs/{POINT}generate.log",
    benchmark:
        f"{STUDY}/logs/{POINT}generate.tsv"
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        command=generate_steps.command,
    shell:
        RUN_STEP


reduce_steps = chancegrid_studies.steps("reduce")


rule reduce:
    """Replace the train sample by weighted k-means centres.

    They keep its mean but not its tails, so they give only the expected cost.
    """
    input:
        model=reduce_steps.made_by("fit"),
        train=reduce_steps.made_by("generate"),
        other=reduce_steps.other_files,
        stamp=reduce_steps.stamp,
    output:
        centres=update(f"{STUDY}/scenarios/{POINT}centres.parquet"),
        record=update(f"{STUDY}/steps/{POINT}reduce.json"),
    log:
        f"{STUDY}/logs/{POINT}reduce.log",
    benchmark:
        f"{STUDY}/logs/{POINT}reduce.tsv"
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        command=reduce_steps.command,
    shell:
        RUN_STEP


partition_steps = chancegrid_studies.steps("partition")


rule partition:
    """Split the uncertainty into one direction and a sampled rest.

    The direction is integrated, so a chance constraint needs no binary for each scenario.
    """
    input:
        model=partition_steps.made_by("fit"),
        train=partition_steps.made_by("generate"),
        other=partition_steps.other_files,
        stamp=partition_steps.stamp,
    output:
        partition=update(f"{STUDY}/scenarios/{POINT}partition.parquet"),
        record=update(f"{STUDY}/steps/{POINT}partition.json"),
    log:
        f"{STUDY}/logs/{POINT}partition.log",
    benchmark:
        f"{STUDY}/logs/{POINT}partition.tsv"
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        command=partition_steps.command,
    shell:
        RUN_STEP
