import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chancegrid.io.grids.matlab.script import Script
from chancegrid.io.grids.matlab.tokens import MatlabError


def bus_matrix(text):
    return Script(text).workspace.values["mpc.bus"].tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2, 1-2, 1- 2, (1 -2)]", [[-1, -1, -1, -1]]),
        ("[\n1 - 2\n1-2\n]", [[-1], [-1]]),
        ("[pi (2)]", [[np.pi, 2]]),
        ("[-2^2 2^-1 2^3^2 8/4/2 2*-3 1+2*3]", [[-4, 0.5, 64, 1, -6, 7]]),
        ("[1. .5 1e3 1D-1 2.*3 -Inf]", [[1, 0.5, 1000, 0.1, 6, -np.inf]]),
        ("[1 ... more\n 2\n3 ...\n% aside\n4]", [[1, 2], [3, 4]]),
        ("[\n1 2; 3 4 % it's ] a comment\n%{\n5 6\n%}\n\n]", [[1, 2], [3, 4]]),
        ("[1 2; ones(2,1)*[3 4]]", [[1, 2], [3, 4], [3, 4]]),
        ("[(1:2)' zeros(2,1) repmat(7,2,1)]", [[1, 0, 7], [2, 0, 7]]),
        ("[5:-2:1, [], sqrt(16)]", [[5, 3, 1, 4]]),
    ],
)
def test_expressions_have_matlabs_meaning(expression, expected):
    assert bus_matrix(f"mpc.bus = {expression};") == expected


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("mpc.bus(:, [1, 2]) = mpc.bus(:, [2 1]) / 10", [[0.2, 0.1], [0.4, 0.3]]),
        ("mpc.bus(end, :) = [7; 8]", [[1, 2], [7, 8]]),
        ("define_constants; mpc.bus(1, BUS_TYPE) = PMAX", [[1, 9], [3, 4]]),
        ("[~, a, b] = idx_bus; mpc.bus(a, a) = b", [[1, 2], [3, 3]]),
        ("old = mpc.bus; old(1, 1) = 9", [[1, 2], [3, 4]]),
        ("mpc.bus = [mpc.bus; size(mpc.bus, 1) 0]", [[1, 2], [3, 4], [2, 0]]),
        ("on = 0\nif on\n for i = 1:2\n  mpc.bus(i) = 0\n end\nend", [[1, 2], [3, 4]]),
        ("if true, mpc.bus(1, 1) = 0; end", [[0, 2], [3, 4]]),
        ("mpc.bus_name = {'a%]'; 'it''s'}; disp('mpc.bus = 1')", [[1, 2], [3, 4]]),
        ("return\nmpc.bus = 0", [[1, 2], [3, 4]]),
    ],
)
def test_later_statements_apply(statements, expected):
    assert bus_matrix(f"mpc.bus = [1 2; 3 4];\n{statements}") == expected


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("mpc = scale_load(2, mpc);", "may change the data"),
        ("for i = 1:2\n mpc.bus(i, 1) = 0;\nend", "may change the data"),
        ("if 0\nelse\n mpc.bus = 1\nend", "may change the data"),
        ("x = evalc('mpc.bus = 1');", "may change the data"),
        ("system('echo hello')", "may change the data"),
        ("my_edits", "may change the data"),
        ("mpc.bus *= 2", "may change the data"),
        ("mpc.bus(1, 1) += 2", "'\\+' is not understood"),
        ("k = rand(1); mpc.bus = mpc.bus * k", "'k' is set on line 2"),
        ("k = 2; k(1) = rand; mpc.bus = mpc.bus * k", "'k' is set on line 2"),
        ("mpc.bus(mpc.bus(1, :) > 1, 2) = 0", "'>' is not understood"),
        ("mpc.bus(1, :) = []", "deleting rows"),
        ("mpc.bus(3, 1) = 1", "index 3 is not one of 1 to 2"),
        ("mpc.bus(:, :) = [1 2]", "1x2 values do not fit 2x2"),
        ("mpc.bus = 1 / mpc.bus", "not supported"),
        ("mpc.bus = [1 2\n3]", "line 3: this row has 1 columns, but line 2 has 2"),
        ("mpc.bus = [\n1.2.3\n]", "not understood"),
        ("mpc.bus = [2i]", "not understood"),
        ("mpc.bus = [1 2", "never closed"),
        ("mpc.bus = ones(1e6, 1e6)", "limit"),
        ("mpc.bus = 1:1e14", "limit"),
        ("mpc.bus = " + "(" * 99, "limit"),
    ],
)
def test_what_is_not_understood_is_refused(statements, expected):
    with pytest.raises(MatlabError, match=expected):
        Script(f"mpc.bus = [1 2; 3 4];\n{statements}")


@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ",", " , ", " ...\n "]),
    st.sampled_from([";", "\n", ";\n", " ; % 1 2 3\n", "\n% 4 5 6\n\n"]),
    st.sampled_from(["{!r}", "{:+.17e}", "({!r})", "{!r}*1"]),
)
def test_a_matrix_is_read_back_however_it_is_written(rows, separator, row_end, style):
    body = "".join(separator.join(map(style.format, row)) + row_end for row in rows)
    assert bus_matrix(f"mpc.bus = [\n{body}];") == rows


@given(
    st.recursive(
        st.integers(1, 9).map("{}.0".format),
        lambda inner: st.one_of(
            st.tuples(inner, st.sampled_from(["+", "-", "*", " + ", " - ", "*-"]), inner).map(
                "".join
            ),
            inner.map("({})/4".format),
            inner.map("-({})^2".format),
        ),
        max_leaves=8,
    )
)
def test_arithmetic_agrees_with_python(text):
    assert bus_matrix(f"mpc.bus = {text}") == [[pytest.approx(eval(text.replace("^", "**")))]]
