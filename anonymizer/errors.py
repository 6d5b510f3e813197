"""The errors that users see, and the exit code of each."""

from enum import IntEnum


class ExitCode(IntEnum):
    OK = 0
    FACE_FOUND = 1
    WRONG_CALL = 2
    SOME_FAILED = 3
    INTERRUPTED = 130


class AnonymizerError(Exception):
    """Base of our errors. The message names the cause, and is fit to show as it is."""

    exit_code = ExitCode.SOME_FAILED


class UsageError(AnonymizerError, ValueError):
    """The call is wrong, and nothing was done."""

    exit_code = ExitCode.WRONG_CALL


class RegionError(UsageError):
    """A region does not fit its file, and so is not remembered."""


class ModelError(UsageError):
    """A model folder cannot be read, or cannot be made from the photos given."""


class PictureError(AnonymizerError):
    """One file cannot be processed."""


class NotAPictureError(PictureError):
    """A file is of a kind that we do not process, and is skipped."""
