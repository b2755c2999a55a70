"""Errors that the user can mend."""


class InputError(Exception):
    """A file, setting, flag or message was refused. The text names the cause."""
