import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chancegrid import shipped
from chancegrid.config.document import merge, parse, parse_assignment, read_document
from chancegrid.errors import InputError
from chancegrid.workflow.studies import load_study

TEXT = st.text(st.characters(max_codepoint=0xD7FF, min_codepoint=1), max_size=12)
DOCUMENTS = st.recursive(
    st.none() | TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=12
)


def test_scalars_stay_text():
    words = ["1", "01", "NA", "NO", "off", "1e-4", "12:30", "2020-01-01", "0x1F", ".nan"]
    assert parse(f"[{', '.join(words)}]", "text") == words
    assert parse("[~, null, 'null', '']", "text") == [None, None, "null", ""]


@given(DOCUMENTS)
def test_json_is_read_as_it_was_written(document):
    assert parse(json.dumps(document), "text") == document


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is given twice"),
        ("a: 1\n b: 2", "line 2: not valid YAML"),
        ("a: 1\n---\nb: 2", "not valid YAML"),
        ("a:\xa01\nb: 2", "line 1 has a no-break space"),
        ("[a]: 1", "a key must be plain text"),
        ("- a", "expected lines of `key: value`"),
        ("# nothing", "expected lines of `key: value`"),
        ("a: &x [*x]", "nested too deeply"),
        ('a: "\\UFFFFFFFF"', "not valid YAML"),
        ('a: "\\U00110000"', "not valid YAML"),
        ('a: "\\ud800"', "line 1: .* is not a character"),
        ("%YAML 1.7\n---\na: 1", "not valid YAML"),
        ("a: 1\n" + "#" * 1_000_000, "larger than the limit"),
        (
            "n0: &n0 x\n" + "".join(f"n{i + 1}: &n{i + 1} [{f'*n{i},' * 9}]\n" for i in range(9)),
            "more than the limit",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_a_faulty_file_is_named_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "study.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"study\.yaml.*{message}"):
        read_document(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_are_read(tmp_path, encoding):
    (path := tmp_path / "study.yaml").write_bytes("a:\r\n  b: Tromsø\r\n".encode(encoding))
    assert read_document(path) == {"a": {"b": "Tromsø"}}


def test_a_mangled_study_is_read_or_refused_but_never_crashes(tmp_path):
    original = (shipped.STUDIES / "example-multi-area.yaml").read_text() + "sweep: {seed: [1, 2]}\n"
    pieces = [*"{}[]:,-?&*!|>'\"#%@\t\n .0", "", "null", "extends: ", "<<: ", "\\", "é", "1e999"]
    rng = random.Random(0)
    path = tmp_path / "study.yaml"
    refused = 0
    for _ in range(400):
        text = original
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 4) :]
        path.write_text(text, encoding="utf-8")
        try:
            load_study(str(path))
        except InputError as error:
            assert "study.yaml" in str(error)
            refused += 1
    assert 0 < refused < 400


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("solver.gap=1e-4", (["solver", "gap"], "1e-4")),
        ("description=a: b = #c", (["description"], "a: b = #c")),
        ("sweep.solver.gap=[0.1, 0.2]", (["sweep", "solver.gap"], ["0.1", "0.2"])),
        ("load=", (["load"], None)),
    ],
)
def test_assignments(assignment, expected):
    assert parse_assignment(assignment) == expected


def test_merging_leaves_its_inputs_alone():
    base = {"wind": {"dataset": "d", "unit": "kW"}, "seed": "1"}
    merged = merge(base, {"wind": {"files": ["f"]}, "seed": None})
    assert merged == {"wind": {"unit": "kW", "files": ["f"]}}
    assert base == {"wind": {"dataset": "d", "unit": "kW"}, "seed": "1"}
