"""Ask for every option that some files need in one message, as a command to paste."""

import json
import shlex
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError, MissingOptionError

_MAX_READINGS = 16

T = TypeVar("T")


class _Trial(NamedTuple):
    """Options with an example for each question, and the fault that remains with them."""

    options: ReadOptions
    questions: tuple[MissingOptionError, ...]
    fault: InputError | None


def read_or_ask(read: Callable[[ReadOptions], T], paths: Sequence[Path], options: ReadOptions) -> T:
    """Read with the options. If one is missing, go on with an example of it to find the others.

    What is read with examples is never returned.
    """
    try:
        return read(options)
    except MissingOptionError as error:
        trial = _Trial(options, (), error.with_traceback(None))
    trial = _answer(read, trial, iter(range(_MAX_READINGS)))
    if not trial.questions:
        raise InputError(str(trial.fault))
    causes = [str(question) for question in trial.questions]
    if len(causes) > 1:
        causes = [f"{len(causes)} options are needed:", *(f"  - {cause}" for cause in causes)]
    if trial.fault:
        causes.append(f"With the values below, this remains: {trial.fault}")
    raise InputError(
        "\n".join(causes) + "\nThe new values below are only examples. Correct them, then run the"
        f" command, or put its keys beside `files` in a study:\n  {command(paths, trial.options)}"
    )


def _answer(read: Callable[[ReadOptions], object], trial: _Trial, budget: Iterator[int]) -> _Trial:
    """Try each example for the open question. Give the first that reads, or else the first."""
    question = trial.fault
    if not isinstance(question, MissingOptionError):
        return trial
    # A value that is already given has failed, but `missing` is a list that grows.
    if getattr(trial.options, question.key) not in (None, (), {}) and question.key != "missing":
        return trial
    failures = []
    for example, _ in zip(question.examples, budget, strict=False):
        options = trial.options.model_copy(update={question.key: example})
        attempt = _Trial(options, (*trial.questions, question), None)
        try:
            read(options)
        except InputError as error:
            attempt = _answer(read, attempt._replace(fault=error.with_traceback(None)), budget)
        if attempt.fault is None:
            return attempt
        failures.append(attempt)
    return failures[0] if failures else trial


def command(paths: Sequence[Path], options: ReadOptions) -> str:
    """Write the `chancegrid series` command that reads these files with these options."""
    words = ["chancegrid", "series"]
    words += [f"./{path}" if str(path).startswith("-") else str(path) for path in paths]
    given = options.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
    words += ["--timezone", given.pop("timezone")] if "timezone" in given else []
    for key, value in given.items():
        is_plain = isinstance(value, str) and value[:1].isalnum() and value.lower() != "null"
        words += ["--set", f"{key}={value if is_plain else json.dumps(value, ensure_ascii=False)}"]
    return shlex.join(words)
