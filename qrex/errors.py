"""The errors that qrex reports to its user."""


class QrexError(Exception):
    """Bad input. The message says what was given, why it cannot work and what would."""


class CheckFailed(QrexError):
    """The input was well formed, and a check on it failed."""
