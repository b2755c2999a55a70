"""Names come from the bus, so they are shown as text and never obeyed."""


def printable(name: str) -> str:
    """`name` with its control, format and line-break characters written as escapes."""
    if name.isprintable():
        return name
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
