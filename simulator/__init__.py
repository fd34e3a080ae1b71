"""Run scenarios, compare mechanisms, and open saved results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..mechanisms.core.errors import InputError, RunError
    from .analyst.accounts.importing import import_account
    from .analyst.accounts.summary import AccountImport
    from .analyst.auctions.importing import import_auctions
    from .analyst.auctions.summary import AuctionImport
    from .analyst.clicks.fitting import fit
    from .analyst.importing import PlannerImport, import_planner
    from .analyst.optimizing import landscape, optimize
    from .equilibrium.direct import equilibrium_bids
    from .equilibrium.optimum import best_liquid_welfare
    from .equilibrium.verdict import Equilibrium
    from .experiments.auditing import Audit, audit
    from .experiments.comparing import compare
    from .experiments.experimenting import experiment
    from .experiments.running import explain, run
    from .experiments.sweeping import sweep
    from .market.model import MarketModel
    from .market.platforms import PlatformsModel
    from .results.comparison import Comparison
    from .results.experiment import Experiment
    from .results.fit import Fit
    from .results.loading import load
    from .results.optimization import Optimization
    from .results.result import Result
    from .results.sweep import Sweep
    from .theory.contracts import ContractError, check_mechanism, check_strategy
    from .whatif.explanation import Explanation

# Each name loads on first use, so that `slotmarket --help` imports no numerical library.
_HOMES = {
    "AccountImport": ".analyst.accounts.summary",
    "AuctionImport": ".analyst.auctions.summary",
    "Audit": ".experiments.auditing",
    "Comparison": ".results.comparison",
    "ContractError": ".theory.contracts",
    "Equilibrium": ".equilibrium.verdict",
    "Experiment": ".results.experiment",
    "Explanation": ".whatif.explanation",
    "Fit": ".results.fit",
    "InputError": "..mechanisms.core.errors",
    "MarketModel": ".market.model",
    "Optimization": ".results.optimization",
    "PlannerImport": ".analyst.importing",
    "PlatformsModel": ".market.platforms",
    "Result": ".results.result",
    "RunError": "..mechanisms.core.errors",
    "Sweep": ".results.sweep",
    "audit": ".experiments.auditing",
    "best_liquid_welfare": ".equilibrium.optimum",
    "check_mechanism": ".theory.contracts",
    "check_strategy": ".theory.contracts",
    "compare": ".experiments.comparing",
    "equilibrium_bids": ".equilibrium.direct",
    "experiment": ".experiments.experimenting",
    "explain": ".experiments.running",
    "fit": ".analyst.clicks.fitting",
    "import_account": ".analyst.accounts.importing",
    "import_auctions": ".analyst.auctions.importing",
    "import_planner": ".analyst.importing",
    "landscape": ".analyst.optimizing",
    "load": ".results.loading",
    "optimize": ".analyst.optimizing",
    "run": ".experiments.running",
    "sweep": ".experiments.sweeping",
}

__all__ = [
    "AccountImport",
    "AuctionImport",
    "Audit",
    "Comparison",
    "ContractError",
    "Equilibrium",
    "Experiment",
    "Explanation",
    "Fit",
    "InputError",
    "MarketModel",
    "Optimization",
    "PlannerImport",
    "PlatformsModel",
    "Result",
    "RunError",
    "Sweep",
    "audit",
    "best_liquid_welfare",
    "check_mechanism",
    "check_strategy",
    "compare",
    "equilibrium_bids",
    "experiment",
    "explain",
    "fit",
    "import_account",
    "import_auctions",
    "import_planner",
    "landscape",
    "load",
    "optimize",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
