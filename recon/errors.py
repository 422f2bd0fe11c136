"""What this package raises and warns when data cannot be used as it stands."""


class DataError(ValueError):
    """Input that cannot be used. The message is one line, and names the cause."""


class DataWarning(UserWarning):
    """Input that was used, but limits the result in a way that the user should know."""


class NoFrequencyError(DataError):
    """Lengths are in metres, and nothing says at which frequency."""
