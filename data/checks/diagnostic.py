"""What a check finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnostic:
    message: str
    """The file, the rows and the mend."""
    is_fault: bool = False
    """A fault leaves nothing sound to solve. Anything else is a warning."""
