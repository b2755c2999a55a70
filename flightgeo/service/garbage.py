"""Garbage collection in pauses that do not grow with the number of banks."""

import gc


def collect_young_garbage() -> None:
    """Call between slices of work. From the first call on, Python collects at no other time.

    Python's own passes would walk every bank in memory, and in the middle of a pulse. This one walks only
    what was made since the last call. A cycle that outlives it is never freed, so what lives longer than
    a slice must hold none.
    """
    gc.disable()
    gc.collect(0)
