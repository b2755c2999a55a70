"""One track for each emitter: where it is kept, and which one an unnamed pulse belongs to."""
