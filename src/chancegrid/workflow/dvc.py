"""What DVC tracks, and its analytics. DVC itself is not imported, as that takes a second."""

import os
from pathlib import Path

import platformdirs
from configobj import ConfigObj, ConfigObjError
from pathspec import GitIgnoreSpec
from ruamel.yaml import YAML, YAMLError

IGNORE_FILE = ".dvcignore"


def project_of(folder: Path) -> Path | None:
    start = folder.absolute()
    return next((up.resolve() for up in (start, *start.parents) if (up / ".dvc").is_dir()), None)


def is_added(file: Path, project: Path) -> bool:
    """Whether `dvc add` has put the file, or its folder, with what goes to the default remote."""
    # DVC follows a link to a file, but not one to a folder.
    path = file.parent.resolve() / file.name
    folders = [up for up in path.parents if up.is_relative_to(project)]
    if not folders or any(_ignores(folder, path) for folder in folders):
        return False
    return any(map(_is_pushed, [path, *folders[:-1]]))


def _ignores(folder: Path, path: Path) -> bool:
    rules = folder / IGNORE_FILE
    lines = rules.read_text(encoding="utf-8").splitlines() if rules.is_file() else []
    return GitIgnoreSpec.from_lines(map(str.strip, lines)).match_file(path.relative_to(folder))


def _is_pushed(path: Path) -> bool:
    pointer = path.with_name(f"{path.name}.dvc")
    try:
        record = YAML(typ="safe").load(pointer.read_bytes())
        (out,) = record["outs"]
        is_imported = any("repo" in source for source in record.get("deps", ()))
    except (OSError, YAMLError, KeyError, TypeError, ValueError):
        return False
    stays_apart = is_imported or "remote" in out
    return out.get("push", True) and out.get("cache", True) and not stays_apart


def turn_off_analytics() -> str:
    """Unless the user has chosen. Returns what to tell them.

    It takes the user's own DVC config, because `dvc init` refuses a project that has one, and
    reports its own use.
    """
    folder = os.environ.get("DVC_GLOBAL_CONFIG_DIR")
    path = Path(folder or platformdirs.user_config_dir("dvc", "iterative"), "config")
    try:
        config = ConfigObj(str(path), encoding="utf-8")
        if "analytics" in config.setdefault("core", {}):
            return ""
        config["core"]["analytics"] = "false"
        path.parent.mkdir(parents=True, exist_ok=True)
        config.write()
    except (OSError, ConfigObjError, UnicodeError) as error:
        return f"DVC's analytics may be on, so set DVC_NO_ANALYTICS=1. {path}: {error}"
    return "Turned off DVC's analytics for you. To undo it: dvc config --global core.analytics true"
