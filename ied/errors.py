"""The one error that bad input raises."""


class InputError(Exception):
    """Input that the user must mend. The message names the place, the cause and the cure."""
