"""MATLAB's operators and a few pure functions, on two-dimensional arrays of bounded size.

What cannot be computed raises `ValueError`; the parser adds the line.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

MAX_CELLS = 10_000_000

CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}
CONSTANTS |= {"true": 1.0, "false": 0.0}
_ELEMENTWISE: dict[str, np.ufunc] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
FUNCTIONS = (*_ELEMENTWISE, "ones", "zeros", "size", "repmat")
_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def scalar(value: float) -> Matrix:
    return np.array([[value]], dtype=float)


def operate(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    sizes = f"{describe(left)} {symbol} {describe(right)}"
    if symbol == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise ValueError(f"the sizes do not fit in {sizes}")
        check_size(*left.shape, right.shape[1])
        return left @ right
    if (symbol in ("/", "^") and right.size != 1) or (symbol == "^" and left.size != 1):
        raise ValueError(f"{sizes} is not supported; for each cell in turn, write .{symbol}")
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise ValueError(f"the sizes do not fit in {sizes}")
    check_size(*np.broadcast_shapes(left.shape, right.shape))
    return _OPERATORS[symbol.lstrip(".")](left, right)


def call(name: str, arguments: Sequence[Matrix]) -> Matrix:
    match name, arguments:
        case _, [value] if name in _ELEMENTWISE:
            return _ELEMENTWISE[name](value)
        case "ones" | "zeros", [_] | [_, _]:
            shape = _shape(arguments)
            check_size(*shape)
            return np.full(shape, float(name == "ones"))
        case "repmat", [value, _] | [value, _, _]:
            repeats = _shape(arguments[1:])
            check_size(*value.shape, *repeats)
            return np.tile(value, repeats)
        case "size", [value]:
            return np.array([value.shape], dtype=float)
        case "size", [value, axis] if axis.size == 1:
            return scalar(value.shape[positions(axis, 2)[0]])
    raise ValueError(f"{name} with these arguments is not supported")


def integer_range(bounds: Sequence[Matrix]) -> Matrix:
    """`first:last` or `first:step:last`."""
    if len(bounds) > 3 or any(bound.size != 1 for bound in bounds):
        raise ValueError("a range is first:last or first:step:last")
    first, *step, last = (_integers(bound)[0] for bound in bounds)
    if step == [0]:
        raise ValueError("a range cannot have a step of 0")
    values = range(first, last + (1 if not step or step[0] > 0 else -1), *step)
    check_size(len(values))
    return np.array([values], dtype=float)


def positions(index: Matrix, length: int) -> NDArray[np.intp]:
    """MATLAB's indices, which count from 1, as NumPy's."""
    values = index.ravel(order="F")
    wrong = values[~((values >= 1) & (values <= length) & (values == np.floor(values)))]
    if wrong.size:
        raise ValueError(f"index {wrong[0]:g} is not one of 1 to {length}")
    return values.astype(np.intp) - 1


def describe(value: Matrix) -> str:
    return "{}x{}".format(*value.shape)


def check_size(*lengths: int) -> None:
    if math.prod(max(length, 1) for length in lengths) > MAX_CELLS:
        raise ValueError(f"a matrix would pass the limit of {MAX_CELLS:,} cells")


def _shape(arguments: Sequence[Matrix]) -> tuple[int, int]:
    if sum(argument.size for argument in arguments) not in (1, 2):
        raise ValueError("a size is one or two numbers")
    lengths = [max(length, 0) for argument in arguments for length in _integers(argument)]
    return lengths[0], lengths[-1]


def _integers(value: Matrix) -> list[int]:
    if not np.all((np.abs(value) < 1e15) & (value == np.floor(value))):
        raise ValueError("a size or a range needs whole numbers")
    return [int(number) for number in value.ravel()]
