"""The physics that a pulse meets: its oscillator, the ground, the air and the ionosphere."""
