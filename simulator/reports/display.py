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
