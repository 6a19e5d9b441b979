"""Turn a built site's equations into MathML, which browsers show without a script or network."""

import html
import re
import sys
from pathlib import Path

from latex2mathml.converter import convert

EQUATION = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)


def typeset(match: re.Match[str]) -> str:
    start, tag, latex, end = match.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    # The converter passes on a command that it does not know.
    if unknown := re.search(r"\\\w+", mathml):
        sys.exit(f"cannot typeset {unknown[0]} in {latex.strip()}")
    return start + mathml + end


if __name__ == "__main__":
    for page in Path(sys.argv[1]).rglob("*.html"):
        page.write_text(EQUATION.sub(typeset, page.read_text(encoding="utf-8")), encoding="utf-8")
