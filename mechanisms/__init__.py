"""Who is shown and what they pay. Arrays in, arrays out."""

from .auction import Auction
from .base import Mechanism
from .first_price import FirstPrice
from .greedy_first_price import GreedyFirstPrice
from .gsp import GSP
from .markov_vcg import MarkovVCG
from .per_query import PerQueryMechanism
from .price_setting import PriceSetting

MECHANISMS: dict[str, type[Mechanism]] = {
    mechanism.kind: mechanism
    for mechanism in (GSP, FirstPrice, MarkovVCG, PriceSetting, GreedyFirstPrice)
}

__all__ = [
    "GSP",
    "MECHANISMS",
    "Auction",
    "FirstPrice",
    "GreedyFirstPrice",
    "MarkovVCG",
    "Mechanism",
    "PerQueryMechanism",
    "PriceSetting",
]
