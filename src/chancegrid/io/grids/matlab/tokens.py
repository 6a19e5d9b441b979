"""Split MATLAB text into statements of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

MAX_TOKENS = 2_000_000
"""A row of plain numbers counts as one."""
MAX_NESTING = 30

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_PLAIN_ROW = re.compile(r"([-+0-9.eE \t,]+)(?:;[ \t]*)?(?:%.*)?")
_TOKEN = re.compile(
    r"""(?P<space>\s+)
    | (?P<comment>[%\#].*)
    | (?P<continuation>\.\.\..*)
    | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
    | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    | (?P<symbol>\.[*/^']|[=~<>]=|.)""",
    re.VERBOSE,
)
_STRING = re.compile(r"""(?P<string>'(?:[^']|'')*+'|"(?:[^"]|"")*+")""")


class MatlabError(Exception):
    """Text that is not understood. The caller names the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class Token(NamedTuple):
    kind: str
    """`number`, `name`, `string`, `symbol`, or `row` for a whole matrix row of plain numbers."""
    text: str
    line: int
    follows_space: bool = False
    row: tuple[float, ...] = ()


def split_statements(text: str) -> Iterator[list[Token]]:
    statement: list[Token] = []
    for count, (token, depth) in enumerate(_tokens(text)):
        if count > MAX_TOKENS:
            raise MatlabError(token.line, f"more than the limit of {MAX_TOKENS:,} symbols")
        if depth or token.text not in (";", ","):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if statement:
        yield statement


def _tokens(text: str) -> Iterator[tuple[Token, int]]:
    """Each token with its depth in brackets. The end of a line is a semicolon."""
    brackets: list[Token] = []
    is_continued = False
    for number, line in _code_lines(text):
        starts_row = bool(brackets) and brackets[-1].text == "[" and not is_continued
        if starts_row and (row := _plain_row(line)):
            yield Token("row", "", number, True, row), len(brackets)
        elif is_continued and line.lstrip().startswith(("%", "#")):
            continue
        else:
            is_continued = False
            for token in _line_tokens(line, number):
                if token.kind == "continuation":
                    is_continued = True
                else:
                    _track_brackets(brackets, token)
                    yield token, len(brackets)
        if not is_continued:
            yield Token("symbol", ";", number), len(brackets)
    if brackets:
        opener = brackets[-1]
        raise MatlabError(opener.line, f"{opener.text!r} is never closed; is the file cut short?")


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines outside block comments."""
    opened: list[int] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() in ("%{", "#{"):
            opened.append(number)
        elif not opened:
            yield number, line
        elif line.strip() in ("%}", "#}"):
            opened.pop()
    if opened:
        raise MatlabError(opened[0], "the block comment is never closed")


def _plain_row(line: str) -> tuple[float, ...]:
    """Nearly every line of a case is one, and reading it whole is many times faster."""
    if not (match := _PLAIN_ROW.fullmatch(line)):
        return ()
    cells = match[1].split("," if "," in match[1] else None)
    try:
        return tuple(map(float, cells))
    except ValueError:
        return ()


def _line_tokens(line: str, number: int) -> Iterator[Token]:
    position = 0
    follows_space = True
    follows_value = False
    while match := _TOKEN.match(line, position):
        # Straight after a value, an apostrophe transposes it.
        if match[0] == '"' or (match[0] == "'" and (follows_space or not follows_value)):
            match = _STRING.match(line, position)
            if match is None:
                raise MatlabError(number, "a quotation mark is not closed")
        kind = str(match.lastgroup)
        position = match.end()
        if kind not in ("space", "comment"):
            yield Token(kind, match[0], number, follows_space)
            follows_value = kind != "symbol" or match[0] in (")", "]", "}", "'", ".'")
        follows_space = kind == "space"


def _track_brackets(brackets: list[Token], token: Token) -> None:
    if token.text in _CLOSERS:
        brackets.append(token)
        if len(brackets) > MAX_NESTING:
            raise MatlabError(token.line, f"brackets nest deeper than the limit of {MAX_NESTING}")
    elif token.text in _CLOSERS.values() and (
        not brackets or _CLOSERS[brackets.pop().text] != token.text
    ):
        raise MatlabError(token.line, f"{token.text!r} closes nothing")
