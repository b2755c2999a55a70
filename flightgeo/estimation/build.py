"""Whether this installation runs the compiled form of the source, or the source itself."""

from typing import Final


def _probe() -> None:
    """Only an interpreted function has byte code."""


KERNEL: Final = "python" if type(_probe).__name__ == "function" else "compiled"
