"""The errors that reach a user as one message, without a traceback."""


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do; a command exits with 2."""


class OperationalError(RuntimeError):
    """The machine or a service failed, not the input. The message says what to do; a command exits with 1."""
