"""Work out the value of one expression, by recursive descent with MATLAB's precedence."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from chancegrid.io.grids.matlab import arithmetic
from chancegrid.io.grids.matlab.arithmetic import Matrix, scalar
from chancegrid.io.grids.matlab.tokens import MatlabError, Token

MAX_CELLS_COMPUTED = 300_000_000


@dataclass
class Workspace:
    values: dict[str, Matrix] = field(default_factory=dict)
    """A field goes by its full name, such as `mpc.bus`."""
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    """For messages: the line on which each row of a matrix was written."""
    unknown: dict[str, int] = field(default_factory=dict)
    """Variables set to text or to something not understood, with the line that did it."""
    cells_computed: int = 0


class Parser:
    def __init__(self, tokens: list[Token], workspace: Workspace) -> None:
        self.tokens = [*tokens, *[Token("end", "", tokens[-1].line)] * 2]
        self.position = 0
        self.workspace = workspace
        self.row_lines: list[int] = []
        """Of the matrix that was closed last."""
        self._lengths: list[int] = []
        """What `end` means in each open subscript."""

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        token = self.next
        if token.kind == "end":
            raise self.unexpected()
        self.position += 1
        return token

    def accept(self, *texts: str) -> bool:
        is_next = self.next.text in texts
        self.position += is_next
        return is_next

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def unexpected(self) -> MatlabError:
        found = "the end of the statement" if self.next.kind == "end" else repr(self.next.text)
        return MatlabError(self.next.line, f"{found} is not understood here")

    def rest(self) -> Matrix:
        """The value of all that is left of the statement."""
        value = self._expression()
        if self.next.kind != "end":
            raise self.unexpected()
        return value

    def variable(self, token: Token) -> Matrix:
        name = token.text
        workspace = self.workspace
        if name in workspace.values:
            return workspace.values[name]
        if name in workspace.unknown:
            cause = f"{name!r} is set on line {workspace.unknown[name]}, in a way that is not read"
            raise MatlabError(token.line, cause)
        if name == "end" and self._lengths:
            return scalar(self._lengths[-1])
        if name in arithmetic.CONSTANTS:
            return scalar(arithmetic.CONSTANTS[name])
        raise MatlabError(token.line, f"{name!r} is not a number, variable or supported function")

    def subscripts(self, value: Matrix) -> tuple[NDArray[np.intp], ...]:
        """Read `(rows, columns)` as an index into the value."""
        axes = []
        for opener, length in zip("(,", value.shape, strict=True):
            self.expect(opener)
            self._lengths.append(length)
            is_all = self.accept(":")
            axes.append(
                np.arange(length) if is_all else arithmetic.positions(self._expression(), length)
            )
            self._lengths.pop()
        self.expect(")")
        arithmetic.check_size(*map(len, axes))
        return np.ix_(*axes)

    def count(self, value: Matrix) -> Matrix:
        """Bound the whole file's work, as one statement's is."""
        self.workspace.cells_computed += value.size
        if self.workspace.cells_computed > MAX_CELLS_COMPUTED:
            raise ValueError(f"the file computes more than {MAX_CELLS_COMPUTED:,} cells")
        return value

    def _expression(self, in_matrix: bool = False) -> Matrix:
        parts = [self._sum(in_matrix)]
        while self.accept(":"):
            parts.append(self._sum(in_matrix))
        return self.count(arithmetic.integer_range(parts)) if len(parts) > 1 else parts[0]

    def _sum(self, in_matrix: bool) -> Matrix:
        value = self._product(in_matrix)
        while self.next.text in ("+", "-"):
            # [1 -2] has two cells; [1 - 2] and [1-2] have one.
            is_sign = self.next.follows_space and not self.tokens[self.position + 1].follows_space
            if in_matrix and is_sign:
                break
            value = self._operate(self.take().text, value, self._product(in_matrix))
        return value

    def _product(self, in_matrix: bool) -> Matrix:
        value = self._sign() * self._power(in_matrix)
        while self.next.text in ("*", "/", ".*", "./"):
            value = self._operate(self.take().text, value, self._sign() * self._power(in_matrix))
        return value

    def _sign(self) -> float:
        sign = 1.0
        while self.next.text in ("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def _power(self, in_matrix: bool) -> Matrix:
        value = self.count(self._operand(in_matrix))
        while self.next.text in ("^", ".^", "'", ".'"):
            if (symbol := self.take().text).endswith("'"):
                value = value.T
            else:
                value = self._operate(symbol, value, self._sign() * self._operand(in_matrix))
        return value

    def _operate(self, symbol: str, left: Matrix, right: Matrix) -> Matrix:
        return self.count(arithmetic.operate(symbol, left, right))

    def _operand(self, in_matrix: bool) -> Matrix:
        if self.accept("["):
            return self._matrix()
        if self.accept("("):
            value = self._expression()
            self.expect(")")
            return value
        if self.next.kind == "number":
            return scalar(float(self.take().text.lower().replace("d", "e")))
        if self.next.kind != "name":
            raise self.unexpected()
        name = self.take()
        if self.next.text != "(" or (in_matrix and self.next.follows_space):
            return self.variable(name)
        is_variable = name.text in self.workspace.values or name.text in self.workspace.unknown
        if is_variable or name.text not in arithmetic.FUNCTIONS:
            value = self.variable(name)
            return value[self.subscripts(value)]
        self.expect("(")
        arguments = [self._expression()]
        while self.accept(","):
            arguments.append(self._expression())
        self.expect(")")
        return arithmetic.call(name.text, arguments)

    def _matrix(self) -> Matrix:
        blocks: list[tuple[int, Matrix]] = []
        while not self.accept("]"):
            line = self.next.line
            if not self.accept(";") and (block := self._row()).size:
                blocks.append((line, block))
        if not blocks:
            return np.zeros((0, 0))
        first_line, first = blocks[0]
        for line, block in blocks:
            if block.shape[1] != first.shape[1]:
                cause = f"{block.shape[1]} columns, but line {first_line} has {first.shape[1]}"
                raise MatlabError(line, f"this row has {cause}")
        arithmetic.check_size(sum(block.size for _, block in blocks))
        self.row_lines = [line for line, block in blocks for _ in range(len(block))]
        return np.concatenate([block for _, block in blocks])

    def _row(self) -> Matrix:
        if self.next.kind == "row":
            return np.array([self.take().row])
        cells = []
        size = 0
        while self.next.text not in (";", "]"):
            cells.append(self._expression(in_matrix=True))
            arithmetic.check_size(size := size + cells[-1].size)
            if not (self.accept(",") or self.next.follows_space or self.next.text in (";", "]")):
                raise self.unexpected()
        cells = [cell for cell in cells if cell.size] or cells[:1]
        if len({len(cell) for cell in cells}) > 1:
            raise ValueError("the parts of this row differ in height")
        return np.concatenate(cells, axis=1)
