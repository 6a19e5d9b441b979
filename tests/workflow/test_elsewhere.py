"""The workflow away from the checkout: installed, and as a module of another workflow."""

import re
import sysconfig
import venv
from zipfile import ZipFile

import pytest

from tests.workflow.lab import jobs, tables

TINY = "adjust.hours=2 scenarios.model=history methods=individual solver.gap=0"
TINY += " validation.tune_samples=300 validation.test_samples=300"
INSTALL = (
    "python -m pip install --quiet --no-index --no-deps --no-build-isolation --ignore-installed"
)


def new_environment(folder):
    """It borrows this one's libraries, but not its link to the checkout. Returns its variables."""
    venv.create(folder, symlinks=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return {"PYTHONPATH": "", "BIN": folder / "bin"}


@pytest.mark.long
def test_an_installed_wheel_and_git_url_give_the_report(lab, tmp_path):
    source = lab.with_own_package().package
    outside = lab.at(tmp_path)
    run = f"chancegrid run {' '.join(f'--set {setting}' for setting in TINY.split())}"
    script = f"""
        PATH="$BIN:$PATH"
        (cd package; python -m hatchling build --target wheel)
        {INSTALL} package/dist/*.whl
        chancegrid init project; cd project; {run}
        chancegrid new day.yaml --grid "$MY_DATA/grid" --series "$MY_DATA/wind.csv" --set unit=pu
        chancegrid run day.yaml --dry-run
        python -c "from chancegrid.shipped import ROOT; print('shipped in', ROOT)"
    """
    output = outside.run(script, **new_environment(tmp_path / "from a wheel"))
    assert "retrieve example-wind.csv" in output
    assert "solve day: psaa" in output
    assert f"shipped in {tmp_path / 'from a wheel'}" in output
    assert tables(tmp_path / "project/results")["summary.csv"]["checked"] == ["true"]

    # The same code from elsewhere has the same keys, so only the deleted report is made again.
    script = f"""
        PATH="$BIN:$PATH"
        (cd package; git init; git add .; git commit --quiet -m Release)
        {INSTALL} git+{source.as_uri()}
        rm -r project/results/report.html project/Snakefile; test -x "$BIN/chancegrid"
        chancegrid init project; cd project; {run}
    """
    output = outside.run(script, **new_environment(tmp_path / "depuis le dépôt"))
    assert jobs(output) == ["report report.html"]
    assert "example-multi-area" in (tmp_path / "project/results/report.html").read_text()
    assert (tmp_path / "project/Snakefile").exists()


def test_snakemakes_graph_and_report_name_the_study(lab):
    graph = lab.run("snakemake --dag")
    assert re.search(r'"solve\\ndecision: individual', graph)
    assert not re.search(r"[0-9a-f]{16}", graph)
    lab.run("snakemake --report page.zip")
    with ZipFile(lab / "page.zip") as archive:
        assert sum(name.endswith("summary.csv") for name in archive.namelist()) == 1
        assert '"hill": {' in archive.read("page/report.html").decode()


def test_lint_asks_only_for_an_environment_for_each_rule(lab):
    output = lab.run("snakemake --lint", fails=True)
    assert set(re.findall(r"^ +\* (.*):$", output, re.MULTILINE)) == {
        "Specify a conda environment or container for each rule.",
        "No log directive defined",  # `result_file` only tests that a file is there.
    }
