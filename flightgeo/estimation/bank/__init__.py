"""One emitter's bank through its life: its step, what it publishes, and its stored form."""
