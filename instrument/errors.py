"""What can go wrong on the bench. Every message is one line that names the cause."""


class BenchError(Exception):
    """Base of all errors from the bench, its configuration and its files."""


class ConfigError(BenchError, ValueError):
    """The bench configuration cannot be used."""


class PlanError(BenchError, ValueError):
    """The plan is malformed, or the bench cannot carry it out."""


class RunFileError(BenchError):
    """A run file cannot be read or written."""


class BusyError(BenchError):
    """Another program holds the bench or the run file."""


class DeviceError(BenchError):
    """A device is missing, is the wrong one, or refuses. Trying again would not help."""


class TransientError(DeviceError):
    """An exchange or a reading failed in a way that may pass. The step is tried again."""


class NoReplyError(TransientError):
    """A device did not answer in time."""


class PositionLostError(DeviceError):
    """The positioner restarted and no longer knows where it is. Homing mends that."""


class AlarmError(DeviceError):
    """The positioner stopped itself. Someone must clear the cause, and then home it."""


class HeldError(AlarmError):
    """A person held the positioner, by a button or a door. Only a person may release it."""


class CalibrationError(BenchError):
    """The calibration readings are missing or impossible."""


class AbortedError(BenchError):
    """The operator, or a signal, stopped the work."""

    signal_number: int | None = None


class NoOperatorError(AbortedError):
    """A step needs an operator, and nobody is at the terminal."""


class BenchWarning(UserWarning):
    """Something that the operator should know, which did not stop the work."""
