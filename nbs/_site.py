"""How the site presents an exported function or class."""

import inspect
import re

from fastcore.docments import ShowDocRenderer

_SECTION = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
_ENTRY = re.compile(r"(?m)^(\S.*)\n((?:[ \t]+.*\n?)+)")
_LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}


def _section(heading: str, body: str) -> str:
    """Turn one section of a numpy docstring into Markdown, with no page heading."""
    if heading in _LISTS:
        body = _ENTRY.sub(lambda entry: f"- `{entry[1]}`: {' '.join(entry[2].split())}\n", body)
    elif ">>>" in body:
        body = f"```python\n{body.strip()}\n```"
    return f"**{heading}**\n\n{body.strip()}"


class Renderer(ShowDocRenderer):
    """Show a name and its docstring. The code, with its signature, follows on the page."""

    def _repr_markdown_(self) -> str:
        intro, *rest = _SECTION.split(inspect.getdoc(self.sym) or "")
        sections = map(_section, rest[::2], rest[1::2])
        return "\n\n".join([f"### {self.nm}", intro, *sections])
