"""Who is shown and what they pay. Arrays in, arrays out."""

from .auction import Auction
from .base import Guarantee, Mechanism
from .first_price import FirstPrice
from .greedy_first_price import GreedyFirstPrice
from .gsp import GSP
from .markov_vcg import MarkovVCG
from .per_query import PerQueryMechanism
from .price_setting import PriceSetting
from .vcg import VCG

MECHANISMS: dict[str, type[Mechanism]] = {
    mechanism.kind: mechanism
    for mechanism in (GSP, FirstPrice, VCG, MarkovVCG, PriceSetting, GreedyFirstPrice)
}

__all__ = [
    "GSP",
    "MECHANISMS",
    "VCG",
    "Auction",
    "FirstPrice",
    "GreedyFirstPrice",
    "Guarantee",
    "MarkovVCG",
    "Mechanism",
    "PerQueryMechanism",
    "PriceSetting",
]
