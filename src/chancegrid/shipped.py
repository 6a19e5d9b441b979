"""Where the workflow, studies and grids that come with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

# A wheel holds them inside the package; a checkout holds them at its top.
ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parents[1]
GRIDS = ROOT / "data" / "grids"
MANIFEST = ROOT / "data" / "manifest.yaml"
STUDIES = ROOT / "config" / "studies"
WORKFLOW = ROOT / "workflow"
