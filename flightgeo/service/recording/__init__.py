"""Recordings: their format, the recorder, and playback."""
