"""Vega, which turns a chart's specification into SVG here, and runs it in the reader's browser."""

import contextlib
import re
import resource
from functools import cache

import pooch
import vl_convert

from chancegrid.errors import ChancegridError
from chancegrid.io.atomic import replacing
from chancegrid.workflow.jobs.fingerprint import library_version

# 64 for the engine, which uses little of it, and room for the rest of the job.
ADDRESS_SPACE_GB = 80


def can_draw() -> bool:
    """Without the address space that it reserves, Vega's JavaScript engine ends the process."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return limit == resource.RLIM_INFINITY or limit >= ADDRESS_SPACE_GB * 2**30


def to_svg(spec: str) -> str:
    """Vega counts ids through a whole process, but the same chart must give the same file."""
    numbers: dict[str, int] = {}
    return re.sub(
        r'( id="|="url\(#)((?:clip|gradient_)\d+)',
        lambda found: f"{found[1]}part{numbers.setdefault(found[2], len(numbers))}",
        vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]),
    )


@cache
def library_script() -> str:
    """Vega, Vega-Lite and Vega-Embed. Bundling takes two seconds, so the user's cache keeps it."""
    path = pooch.os_cache("chancegrid") / f"vega-{library_version('vl-convert-python')}.js"
    with contextlib.suppress(OSError):
        return path.read_text(encoding="utf-8")
    script = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    with contextlib.suppress(OSError, ChancegridError), replacing(path) as stream:
        stream.write(script.encode())
    return script
