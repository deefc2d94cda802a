"""A round's reason to change nothing."""


class HoldError(Exception):
    """The last placement stays, and the status says why."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
