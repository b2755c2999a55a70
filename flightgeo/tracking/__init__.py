"""From messages to pulses, and from pulses to fixes."""
