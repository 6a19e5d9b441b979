import pytest

from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.studies import load_study


def replication_keys(*assignments):
    loaded = load_study("example-stochastic", assignments)
    last = loaded.variants[0].study.plan("saa", Inputs(loaded.folders))
    return {job.label: job.key for group in last.arguments["arguments"]["groups"] for job in group}


def test_more_replications_leave_the_existing_ones_alone():
    few = replication_keys("replications.groups=2", "replications.per_group=2")
    more = replication_keys("replications.groups=3", "replications.per_group=4")
    assert few.items() < more.items()
    assert len(set(more.values())) == 12
    assert not set(few.values()) & set(replication_keys("samples=7").values())


@pytest.mark.parametrize(
    ("name", "count"),
    [("table-1", 5), ("table-2", 4), ("table-3", 9), ("figure-2", 10), ("tables-4-5", 2)],
)
def test_a_sweep_has_its_variants_and_does_not_tighten(name, count):
    variants = load_study(f"zhao-{name}").variants
    assert len(variants) == count
    assert not any(variant.study.certify for variant in variants)


@pytest.mark.parametrize(
    ("name", "layouts"),
    [
        ("figure-2", {(37, 37, 37), (26, 37, 66)}),
        ("tables-4-5", {tuple(range(6, 97, 10))}),
    ],
)
def test_the_farms_stand_where_the_sweep_says(name, layouts):
    farms = [variant.study.wind.farms.values() for variant in load_study(f"zhao-{name}").variants]
    assert {tuple(sorted(int(farm.bus) for farm in each)) for each in farms} == layouts


@pytest.mark.parametrize(("candidates", "offering"), [("null", 6), (1, 2), (9, 6)])
def test_candidates_are_counted_in_each_group(candidates, offering):
    counts = f"replications={{groups: 2, per_group: 3, candidates: {candidates}}}"
    loaded = load_study("example-stochastic", [counts])
    groups = (
        loaded.variants[0]
        .study.plan("saa", Inputs(loaded.folders))
        .arguments["arguments"]["groups"]
    )
    assert sum(job.arguments["is_candidate"] for group in groups for job in group) == offering
