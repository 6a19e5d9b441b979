"""The errors that a user sees as one message, without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MAX_PROBLEMS_SHOWN = 30
NAMES_SHOWN = 8


class ChancegridError(Exception):
    """A failure whose message is all that the user needs."""


class InputError(ChancegridError):
    """Bad input. The message names the file, the row or key, and the cause."""


class MissingOptionError(InputError):
    """A file does not tell something that an option can. The examples are values to try."""

    def __init__(self, message: object, key: str = "", *examples: object) -> None:
        super().__init__(str(message))
        self.key = key
        self.examples = examples


class NoSeriesError(InputError):
    """A file is no series at all, such as a list of meters."""


class CheckError(ChancegridError):
    """A decision failed the independent check."""


def list_problems(heading: str, problems: Sequence[str]) -> str:
    """Join several problems into one message."""
    problems = list(dict.fromkeys(problems))
    if len(problems) == 1:
        return f"{heading}: {problems[0]}"
    lines = [f"{heading}: {len(problems)} problems"]
    lines += [f"  - {problem}" for problem in problems[:MAX_PROBLEMS_SHOWN]]
    if len(problems) > MAX_PROBLEMS_SHOWN:
        lines.append(f"  and {len(problems) - MAX_PROBLEMS_SHOWN} more")
    return "\n".join(lines)


def list_names(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name) for name in names[:NAMES_SHOWN])
    return shown if len(names) <= NAMES_SHOWN else f"{shown} and {len(names) - NAMES_SHOWN} more"


def split_problems(message: str) -> list[str]:
    """Undo `list_problems`, to join its problems to another list."""
    first, *problems = message.split("\n  - ")
    heading = first.rpartition(": ")[0]
    return [f"{heading}: {problem}" for problem in problems] or [message]


def suggest(word: str, choices: Iterable[str]) -> str:
    """End a message with the nearest valid choice, or else with the first few."""
    known = list(choices)
    if nearest := get_close_matches(word, known, n=1):
        return f"did you mean {nearest[0]!r}?"
    shown = ", ".join(repr(choice) for choice in known[:12]) or "nothing"
    return f"choose from {shown}{', ...' if len(known) > 12 else ''}"
