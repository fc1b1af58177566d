"""The one exception that bad input raises."""


class InputError(ValueError):
    """An argument, file, setting or message is unusable. The text is one line that names the cause."""
