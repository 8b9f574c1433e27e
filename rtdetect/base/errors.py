"""The one error that input can cause."""


class InputError(ValueError):
    """A file, stream, model or argument that cannot be used. The message names the cause and the remedy."""
