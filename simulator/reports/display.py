"""What the terminal, JSON and a notebook ask of anything that is shown."""

from abc import ABC, abstractmethod
from typing import Any

from .overview import Overview


class Displayable(ABC):
    """Something that can be shown in the terminal, as JSON and in a notebook."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain data: what `--json` prints."""

    @abstractmethod
    def _overview(self) -> Overview: ...

    def _repr_html_(self) -> str:
        from .html import render_inline

        return render_inline(self._overview())


def overview_of(shown: Displayable) -> Overview:
    """For the front ends. As a public method it would be promised with every exported result."""
    return shown._overview()  # noqa: SLF001


def without_nan(data: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(data, dict):
        return {key: without_nan(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [without_nan(value) for value in data]
    return None if isinstance(data, float) and not abs(data) < float("inf") else data
