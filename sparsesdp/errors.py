"""What the package raises. Every message is one line that a user can act on."""


class InputError(ValueError):
    """A problem, file or setting that cannot be used."""


class TooLargeError(InputError):
    """A problem refused because it exceeds a stated limit or the memory available."""


class InputWarning(UserWarning):
    """Input that was used, but perhaps not as its author meant."""
