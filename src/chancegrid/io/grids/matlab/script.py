"""Follow a case file's statements. One that may change the data is understood or refused."""

from collections.abc import Iterator

import numpy as np

from chancegrid.io.grids.matlab.arithmetic import Matrix, describe, scalar
from chancegrid.io.grids.matlab.columns import INDEX_FUNCTIONS
from chancegrid.io.grids.matlab.expressions import Parser, Workspace
from chancegrid.io.grids.matlab.tokens import MatlabError, Token, split_statements

DATA_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")

_PRINTING = ("disp", "display", "fprintf", "warning", "clc", "format", "close")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")
# These reach variables other than the one on the left of the equals sign.
_REACHING = {"eval", "evalc", "evalin", "feval", "assignin", "run", "load", "input", "keyboard"}

Statement = list[Token]


class Script:
    """The variables that a case file leaves behind."""

    def __init__(self, text: str) -> None:
        self.workspace = Workspace()
        self.prefix = "mpc."
        """Before the name of each field; empty in version 1, which returns plain variables."""
        self.version = ""
        """As the case states it, if it does."""
        self._open_ifs: list[int] = []
        statements = split_statements(text)
        for count, statement in enumerate(statements):
            first = statement[0].text
            if first == "function" and count == 0:
                self._read_signature(statement)
            elif first in ("function", "return"):
                return
            else:
                with np.errstate(all="ignore"):
                    self._follow(statement, statements)
        if self._open_ifs:
            raise MatlabError(self._open_ifs[-1], "this 'if' has no 'end'")

    def field(self, name: str) -> Matrix | None:
        return self.workspace.values.get(self.prefix + name)

    def field_lines(self) -> dict[str, int]:
        """Where each field of the case is set, be it understood or not. Empty ones do not count."""
        values = self.workspace.values
        row_lines = self.workspace.row_lines
        lines = {name: line for name, line in self.workspace.unknown.items() if name not in values}
        lines |= {
            name: rows[0]
            for name, rows in row_lines.items()
            if name in values and values[name].size
        }
        return {
            name.removeprefix(self.prefix): line
            for name, line in lines.items()
            if self.prefix and name.startswith(self.prefix)
        }

    def _read_signature(self, statement: Statement) -> None:
        texts = [token.text for token in statement]
        outputs = statement[1 : texts.index("=")] if "=" in texts else []
        if names := [token.text for token in outputs if token.kind == "name"]:
            self.prefix = f"{names[0]}." if len(names) == 1 else ""

    def _follow(self, statement: Statement, rest: Iterator[Statement]) -> None:
        first = statement[0]
        texts = [token.text for token in statement]
        if _REACHING.intersection(texts):
            raise _refusal(statement)
        if first.text == "if" and len(statement) > 1:
            self._branch(statement, rest)
        elif first.text in _ENDS and len(statement) == 1:
            self._open_ifs = self._open_ifs[:-1]
        elif texts == ["define_constants"]:
            for columns in INDEX_FUNCTIONS.values():
                self._define(list(columns), columns)
        elif first.text == "[" and texts[-3:-1] == ["]", "="] and texts[-1] in INDEX_FUNCTIONS:
            names = [text for text in texts[1:-3] if text != ","]
            self._define(names, INDEX_FUNCTIONS[texts[-1]])
        elif first.kind == "name" and "=" in texts and texts[1] in ("=", "(", "{"):
            self._assign(statement)
        elif not (first.text in _PRINTING or (first.text == "clear" and self._is_blank())):
            raise _refusal(statement)

    def _is_blank(self) -> bool:
        return not self.workspace.values

    def _define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self.workspace.values[name] = scalar(number)

    def _branch(self, statement: Statement, rest: Iterator[Statement]) -> None:
        """Some cases keep an optional edit behind a flag. An `else` is refused."""
        line = statement[0].line
        try:
            condition = Parser(statement[1:], self.workspace).rest()
        except ValueError as error:
            raise MatlabError(line, str(error)) from None
        if condition.size and condition.all():
            self._open_ifs.append(line)
            return
        depth = 1
        for skipped in rest:
            first = skipped[0].text
            if depth == 1 and first in ("else", "elseif"):
                raise _refusal(skipped)
            depth += (first in _BLOCKS) - (first in _ENDS)
            if depth == 0:
                return
        raise MatlabError(line, "this 'if' has no 'end'")

    def _assign(self, statement: Statement) -> None:
        target = statement[0]
        if f"{target.text}." == self.prefix:
            creates = "".join(token.text for token in statement[1:]) in ("=struct()", "=struct")
            if creates and self._is_blank():
                return
            raise _refusal(statement)
        if target.text == f"{self.prefix}version":
            self.version = statement[-1].text.strip("'\"")
        is_data = any(f"{target.text}.".startswith(f"{self.prefix}{f}.") for f in DATA_FIELDS)
        parser = Parser(statement, self.workspace)
        try:
            self._store(parser)
        except (MatlabError, ValueError) as error:
            if is_data and isinstance(error, MatlabError):
                raise
            if is_data:
                line = parser.tokens[max(parser.position - 1, 0)].line
                raise MatlabError(line, f"{target.text}: {error}") from None
            # Names and other extras do no harm, unless the data come to depend on them.
            self.workspace.values.pop(target.text, None)
            self.workspace.unknown[target.text] = target.line

    def _store(self, parser: Parser) -> None:
        target = parser.take()
        workspace = self.workspace
        if parser.accept("="):
            value = workspace.values[target.text] = parser.rest()
            if len(parser.row_lines) == len(value):
                workspace.row_lines[target.text] = parser.row_lines
            elif len(workspace.row_lines.get(target.text, ())) != len(value):
                workspace.row_lines[target.text] = [target.line] * len(value)
            return
        # A copy, because `a = b` leaves the two sharing one array.
        matrix = parser.count(parser.variable(target)).copy()
        index = parser.subscripts(matrix)
        parser.expect("=")
        value = parser.rest()
        selected = matrix[index]
        if value.size == 0 and selected.size and selected.shape[1] == matrix.shape[1]:
            raise ValueError("deleting rows is not supported; set their status to 0")
        is_same_vector = 1 in value.shape and value.T.shape == selected.shape
        if value.size != 1 and value.shape != selected.shape and not is_same_vector:
            raise ValueError(f"{describe(value)} values do not fit {describe(selected)} cells")
        matrix[index] = value.T if is_same_vector else value
        workspace.values[target.text] = matrix


def _refusal(statement: Statement) -> MatlabError:
    text = "".join(" " * token.follows_space + token.text for token in statement[:30]).strip()
    return MatlabError(
        statement[0].line,
        f"{text[:60]!r} is not understood and may change the data. Case files are parsed, "
        "never run: remove it, or write the case out with MATPOWER's savecase",
    )
