"""Student's t: how far a mean may be from the truth by chance."""

from typing import Any

from scipy import special


def margin_of(standard_error: Any, freedom: Any, chance: float = 0.05) -> Any:
    """Give half the width of the interval that misses the truth with this chance."""
    return special.stdtrit(freedom, 1 - chance / 2) * standard_error
