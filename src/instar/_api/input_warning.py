"""A note that must be seen whatever is then done with the input."""


class InputWarning(UserWarning):
    """Python shows it as a warning, and every command prints it as a note."""
