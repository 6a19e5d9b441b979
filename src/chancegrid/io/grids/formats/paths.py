"""Find a file that another names. The workflow imports this, so it loads nothing heavy."""

from pathlib import Path


def find_in_any_case(root: Path, target: Path, text: str) -> Path | None:
    """The file below `root` that Windows would open for `target`, which `text` names."""
    found = root
    for name in target.relative_to(root).parts:
        alike = [path for path in found.glob("*") if path.name.lower() == name.lower()]
        if found / name not in alike and len(alike) > 1:
            raise ValueError(f"{text!r} could mean {' or '.join(sorted(p.name for p in alike))}")
        if not alike:
            return None
        found = found / name if found / name in alike else alike[0]
    return found if found.is_file() else None
