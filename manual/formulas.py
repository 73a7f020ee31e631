"""A MkDocs hook that turns GitHub's math blocks into MathML, which needs no script or font."""

import re

from latex2mathml.converter import convert

BLOCK = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def on_page_markdown(markdown, **_):
    return BLOCK.sub(
        lambda block: f'<div class="formula">{convert(block[1], display="block")}</div>', markdown
    )
