from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from chancegrid.errors import InputError
from chancegrid.workflow.studies import folder_name, load_study

BASE = """\
problem: multi-area
grid: three-area-12
wind:
  dataset: example-wind
  farms:
    NO: {site: 01, bus: NA, capacity_mw: 1e2}
    off: {site: 1, bus: 1, capacity_mw: 50}
samples: 64
solver: {gap: 1e-4, time_limit: 30}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load a study that extends `BASE` by some lines."""
    monkeypatch.chdir(tmp_path)
    Path("base.yaml").write_text(BASE)

    def load(text="", *assignments):
        Path("study.yaml").write_text(f"extends: base.yaml\n{text}")
        return load_study("study.yaml", assignments).variants

    return load


def test_the_schema_decides_what_is_text_and_what_a_number(load):
    study = load("certify: off")[0].study
    farms = [
        (name, farm.site, farm.bus, farm.capacity_mw) for name, farm in study.wind.farms.items()
    ]
    assert farms == [("NO", "01", "NA", 100), ("off", "1", "1", 50)]
    assert (study.solver.gap, study.certify) == (1e-4, False)


def test_a_study_changes_its_parent_key_by_key_and_set_wins(load):
    text = "seed: 5\nsamples:\nsolver: {gap: 0.02}\nwind: {files: [a.csv], farms: {off: null}}"
    study = load(text, "seed=6")[0].study
    assert (study.seed, study.samples) == (6, 400)
    assert (study.solver.gap, study.solver.time_limit) == (0.02, 30)
    assert (study.wind.dataset, study.wind.files) == (None, ("a.csv",))
    assert list(study.wind.farms) == ["NO"]


@pytest.mark.parametrize("text", ["load:", "sweep:", "scenarios: {day: }", "wind: {farms: {x: }}"])
def test_an_empty_known_key_means_its_default(load, text):
    assert load(text) == load()


def test_a_morning_run_may_extend_a_backtest(tmp_path):
    (path := tmp_path / "day.yaml").write_text(
        "extends: example-backtest\nproblem: day-ahead\nperiods: null"
    )
    by_set = load_study("example-backtest", ["problem=day-ahead", "periods=null"]).variants
    assert by_set == load_study(str(path)).variants
    assert by_set[0].study.fixed_reserve.share == 0.1
    with pytest.raises(InputError, match="periods: unknown key"):
        load_study("example-backtest", ["problem=day-ahead"])


def test_an_empty_key_deep_in_an_absent_section_adds_no_section(load):
    assert load("", "load.remove_growth=") == load()


def test_a_sweep_is_the_product_of_its_lists(load):
    variants = load("methods: [psaa, saa]\nsweep: {samples: [10, 20], solver: {gap: [0.1, 0.2]}}")
    assert [(v.study.samples, v.study.solver.gap, v.method) for v in variants] == [
        (n, gap, method) for n in (10, 20) for gap in (0.1, 0.2) for method in ("psaa", "saa")
    ]
    assert variants[1].name == "saa_samples=10_solver.gap=0.1"


@pytest.mark.parametrize(
    ("assignment", "gaps"),
    [
        ("solver.gap=0.3", [0.3]),
        ("solver={gap: 0.3}", [0.3]),
        ("solver=", [0.01]),
        ("solver={time_limit: 5}", [0.1, 0.2]),
        ("sweep.solver.gap=[0.4, 0.5]", [0.4, 0.5]),
        ("sweep.solver={gap: [0.4]}", [0.4]),
        ("sweep.solver.gap=", [1e-4]),
        ("sweep=", [1e-4]),
    ],
)
def test_set_overrules_a_sweep(load, assignment, gaps):
    variants = load("sweep: {solver.gap: [0.1, 0.2]}", assignment)
    assert [variant.study.solver.gap for variant in variants] == gaps


def test_set_overrules_a_key_inside_a_swept_section(load):
    variants = load(
        "sweep: {solver: [{gap: 0.1, threads: 1}, {gap: 0.2, threads: 2}]}", "solver.gap=0.3"
    )
    assert [(v.study.solver.gap, v.study.solver.threads) for v in variants] == [(0.3, 1), (0.3, 2)]
    assert variants[0].swept == {"solver": "gap=0.3+threads=1"}


def test_swept_sections_that_set_makes_equal_are_one_variant(load):
    [variant] = load("sweep: {solver: [{gap: 0.1}, {gap: 0.2}]}", "solver.gap=0.3")
    assert variant.swept == {"solver": "gap=0.3"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reliabilty: 0.9", "reliabilty: unknown key; did you mean 'reliability'"),
        ("reliabilty:", "reliabilty: unknown key; did you mean 'reliability'"),
        ("solver: {gapp: ~}", "solver.gapp: unknown key; did you mean 'solver.gap'"),
        ("wind: {farms: {NO: {buss: }}}", "did you mean 'wind.farms.NO.bus'"),
        ("load: {remove_grwth: }", "did you mean 'load.remove_growth'"),
        ("solver:\ngap: 0.1", "gap: unknown key; did you mean 'solver.gap'"),
        ("solver.gap: 0.1", "solver.gap: unknown key; write it as `solver: {gap: ...}`"),
        ("swep:", "did you mean 'sweep'"),
        ("reliability: 95", "reliability: .* for 95% write 0.95"),
        ("reliability: nan", "reliability: .*finite"),
        ("samples: 0\nseed: -1", "2 problems"),
        ("methods: [psa]", "methods.0: 'psa' is not known; did you mean 'psaa'"),
        ("methods: []", "at least one method"),
        ("problem: multiarea", "did you mean 'multi-area'"),
        ("grid:", "grid: is required"),
        ("scenarios: {spread: 0.1}", "needs `scenarios.model: normal`"),
        ("scenarios: {day: 20130101}", "scenarios.day: .*2013-01-31"),
        ("scenarios: {day: 0}", "scenarios.day: .*2013-01-31"),
        ("sweep: {samples: 5}", "sweep.samples: expected a list"),
        ("sweep: {sampls: }", "sweep.sampls: expected a list"),
        ("sweep: {sampls: [null]}", "did you mean 'samples'"),
        ("sweep: {samples: [5, 5]}", "listed twice"),
        ("sweep: {reliability: [0.9, 95]}", "at sweep reliability=95"),
        (f"sweep: {{seed: {[*range(101)]}, samples: {[*range(101)]}}}", "10,201 cases"),
    ],
    ids=lambda text: text[:30],
)
def test_a_faulty_study_is_refused_with_the_key(load, text, message):
    with pytest.raises(InputError, match=rf"(?s)^study\.yaml.*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("sampls=", "did you mean 'samples'"),
        ("samples", "expected KEY=VALUE"),
        ("seed=[", "YAML"),
        ("sweep=5", ": sweep: expected lines"),
        ("extends=base", "extends: .*only in a file"),
    ],
)
def test_a_faulty_assignment_is_refused(load, assignment, message):
    with pytest.raises(InputError, match=message):
        load("", assignment)


@pytest.mark.parametrize(
    ("parent", "message"), [("study.yaml", "extends itself"), ("absent", "no study or file")]
)
def test_a_faulty_parent_is_refused(load, parent, message):
    Path("base.yaml").write_text(f"extends: {parent}")
    with pytest.raises(InputError, match=message):
        load()


@given(st.text(), st.text())
@example("../up", "_up")
@example("..", "")
@example("a b; rm x", "<script>")
@example("=1+1", "-rf")
@example("風" * 100, "a" * 300)
def test_folder_names_are_safe_and_distinct(first, second):
    names = [folder_name(first), folder_name(second)]
    assert (names[0] == names[1]) == (first == second)
    for name in names:
        assert name[0].isalnum()
        assert len(name.encode()) < 200
        assert not set(name) & set("/\\<>:;|&$`'\"*?{}\n")


@pytest.mark.parametrize(
    ("study", "assignments", "message"),
    [
        ("stochastic", ["scenarios.sampling=sobol"], "bounds fix its sampling"),
        (
            "stochastic",
            ["algorithm=decomposition", "solver.name=cbc"],
            "needs `solver.name: highs`",
        ),
        ("robust", ["scenarios.sampling=sobol"], "no train sample"),
        ("robust", ["box.coverage=0.9", "box.share=0.2"], "either `box.coverage` or `box.share`"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(study, assignments, message):
    with pytest.raises(InputError, match=message):
        load_study(f"example-{study}", assignments)


@pytest.mark.parametrize("study", ["multi-area", "planning", "stochastic", "robust"])
@pytest.mark.parametrize("value", [0, 1, 95])
def test_every_problem_refuses_a_reliability_that_is_no_probability(study, value):
    with pytest.raises(InputError, match="reliability: must be above 0 and below 1"):
        load_study(f"example-{study}", [f"reliability={value}"])


def test_a_study_without_a_chance_constraint_has_no_target():
    variants = load_study("example-stochastic", ["sweep.chance_constraint=[true, false]"]).variants
    assert [variant.study.promised(variant.method) for variant in variants] == [0.9, None]
