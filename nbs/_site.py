"""How the site presents an exported function or class."""

from fastcore.docments import ShowDocRenderer


class Renderer(ShowDocRenderer):
    """Mark the place for links, and show nothing: the code is on the page, with its docstring."""

    def _repr_markdown_(self) -> str:
        return f"::: {{#{self.nm.lower()}}}\n:::"
