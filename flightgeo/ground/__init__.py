"""Replay, file readers, exports, studies and views."""
