"""The text of a study file, with a comment on each thing that was assumed."""

import glob
import json
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chancegrid.workflow.terminal import printable

WIDTH = 100
# DVC cannot show a date that YAML does not take for text.
_PLAIN = re.compile(r"(?!(?i:null)$|\d{4}-\d\d?-\d)[\w./]([\w./*+ -]*[\w.*])?")


@dataclass
class StudyText:
    folder: Path
    """Where the file will be."""
    lines: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def add(self, key: str, value: Any = None, depth: int = 0, remark: str = "") -> None:
        """Without a value, the key opens a section."""
        line = f"{'  ' * depth}{_flow(key)}:{'' if value is None else f' {_flow(value)}'}"
        self.lines.append(f"{line}  # {remark}" if remark else line)

    def comment(self, sentence: str, depth: int = 0) -> None:
        start = f"{'  ' * depth}# "
        self.lines += [
            start + line for line in textwrap.wrap(printable(sentence), WIDTH - len(start))
        ]

    def assume(self, sentence: str, depth: int = 0) -> None:
        self.assumptions.append(sentence)
        self.comment(f"Assumed: {sentence}", depth)

    def skip_line(self) -> None:
        self.lines.append("")

    def path(self, path: Path) -> str:
        """From the study's folder, unless it is outside the project and was given in full."""
        full = path.resolve()
        folder = self.folder.resolve()
        is_near = full.is_relative_to(folder) or full.is_relative_to(Path.cwd().resolve())
        return os.path.relpath(full, folder) if is_near or not path.is_absolute() else str(full)

    def paths(self, paths: Sequence[Path]) -> list[str]:
        """Many files as one pattern, where that matches just them."""
        names = [self.path(path) for path in paths]
        start = os.path.commonprefix(names)  # noqa: RUF071
        end = Path(names[0]).suffix
        pattern = f"{glob.escape(start)}*{glob.escape(end)}"
        matched = glob.glob(pattern, root_dir=self.folder)  # noqa: PTH207
        return [pattern] if len(names) > 3 and set(matched) == set(names) else names


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
