"""The error for bad input, which the user can fix."""


class InputError(Exception):
    """Bad input. Each argument is one problem, worded for the user: where it is, and what would be right."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))
