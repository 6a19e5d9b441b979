from pathlib import Path

import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.workflow.jobs import fingerprint
from chancegrid.workflow.jobs.fingerprint import code_parts
from chancegrid.workflow.jobs.job import Destination, RawFile, job


def key(**arguments):
    return job("ingest", "a label", "io.grids.read:read_grid", **arguments).key


def test_a_key_follows_content_and_not_place():
    here, there = (RawFile(Path(folder, "wind.csv"), "aa") for folder in ("here", "there"))
    assert key(path=here, out=Destination(Path("a"))) == key(path=there, out=Destination(Path("b")))
    assert key(path=here) != key(path=RawFile(here.path, "bb"))


def test_different_arguments_have_different_keys():
    upstream = job("ingest", "", "io.grids.read:read_grid")
    values = [1, 1.0, "1", True, None, [1], (1,), {"1": 1}, upstream, upstream["a"], upstream["b"]]
    values += [SolverSettings(), SolverSettings(gap=0.02)]
    assert len({key(value=value) for value in values}) == len(values)
    assert key(a=1, b=2) != key(a=2, b=1)


@pytest.mark.parametrize("method", ["joint_reserve.solve", "stochastic.saa", "robust.solve"])
def test_no_papers_code_is_in_the_keys_of_another(method):
    package = f"chancegrid.methods.{method.partition('.')[0]}"
    shared = {"chancegrid.methods.situation", "chancegrid.methods.later_starts"}
    reached = code_parts(f"chancegrid.methods.{method}").keys() - shared
    assert f"chancegrid.methods.{method}" in reached
    assert all(name.startswith(package) for name in reached if ".methods." in name)


def test_the_solvers_version_is_in_the_key_of_only_the_code_that_solves():
    version = fingerprint.library_version("highspy")
    assert code_parts("chancegrid.methods.joint_reserve.solve")["highspy"] == version
    assert code_parts("chancegrid.scenarios.generate").keys() & {"numpy", "highspy"} == {"numpy"}
