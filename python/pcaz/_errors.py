"""The one family of exceptions that pcaz raises."""


class PcazError(Exception):
    """Base of every error that pcaz raises on purpose."""


class UsageError(PcazError, ValueError):
    """An argument or option is wrong: a bad shape, range or name."""


class FileError(PcazError, OSError):
    """A file cannot be read or written. The message names the file and the cause."""
