solve_steps = chancegrid_studies.steps("solve")


rule solve:
    """Optimise, and tighten the decision until it holds on the tune sample.

    A method may take several solves, such as a pilot and its replications. Variants share any
    that they have in common. The decision's tables appear once `validate` has checked it.
    """
    input:
        grid=solve_steps.made_by("ingest"),
        model=solve_steps.made_by("fit"),
        train=solve_steps.made_by("generate"),
        centres=solve_steps.made_by("reduce"),
        partition=solve_steps.made_by("partition"),
        earlier=solve_steps.made_by("solve"),
        other=solve_steps.other_files,
        stamp=solve_steps.stamp,
    output:
        record=update(f"{STUDY}/steps/solve/{{decision}}.json"),
    log:
        f"{STUDY}/logs/solve/{{decision}}.log",
    benchmark:
        f"{STUDY}/logs/solve/{{decision}}.tsv"
    threads: solve_steps.threads
    resources:
        mem_mb=4000,
        runtime=solve_steps.runtime_min,
    params:
        command=solve_steps.command,
    shell:
        RUN_STEP


backtest_steps = chancegrid_studies.steps("backtest")


rule backtest:
    """Commit each day of a period on what was known before it, and run it on what came.

    Each day is saved as it ends, so a longer period or appended data solve only the new days.
    """
    input:
        series=backtest_steps.made_by("ingest"),
        tuning=backtest_steps.made_by("backtest"),
        other=backtest_steps.other_files,
        stamp=backtest_steps.stamp,
    output:
        record=update(f"{STUDY}/steps/backtest/{{period}}.json"),
    log:
        f"{STUDY}/logs/backtest/{{period}}.log",
    benchmark:
        f"{STUDY}/logs/backtest/{{period}}.tsv"
    threads: backtest_steps.threads
    resources:
        mem_mb=4000,
        runtime=backtest_steps.runtime_min,
    params:
        command=backtest_steps.command,
    shell:
        RUN_STEP


validate_steps = chancegrid_studies.steps("validate")


rule validate:
    """Check a decision, and measure it on the test sample and on held-out history.

    It writes the tables of the decision and of its evidence into the variant's folder.
    """
    input:
        decisions=validate_steps.made_by("solve"),
        periods=validate_steps.made_by("backtest"),
        samples=validate_steps.made_by("fit"),
        other=validate_steps.other_files,
        stamp=validate_steps.stamp,
    output:
        metrics=update(f"{STUDY}/{{variant,[^/]+}}/metrics.json"),
        record=update(f"{STUDY}/steps/validate/{{variant}}.json"),
    log:
        f"{STUDY}/logs/validate/{{variant}}.log",
    benchmark:
        f"{STUDY}/logs/validate/{{variant}}.tsv"
    threads: validate_steps.threads
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        command=validate_steps.command,
    shell:
        RUN_STEP
