"""Contracts with dates. Each says what it pays along a path, and a simulation prices it."""

from tdgf_app.contracts.dated.asian import Asian
from tdgf_app.contracts.dated.autocallable import Autocallable
from tdgf_app.contracts.dated.base import Contract
from tdgf_app.contracts.dated.bermudan import Bermudan
from tdgf_app.contracts.dated.cliquet import Cliquet
from tdgf_app.contracts.dated.discrete_barrier import DiscreteBarrier
from tdgf_app.contracts.dated.forward_start import ForwardStart
from tdgf_app.contracts.dated.variance_swap import VarianceSwap

__all__ = [
    "PRODUCTS",
    "Asian",
    "Autocallable",
    "Bermudan",
    "Cliquet",
    "Contract",
    "DiscreteBarrier",
    "ForwardStart",
    "VarianceSwap",
]

# By their names in a book.
PRODUCTS: dict[str, type[Contract]] = {
    "asian": Asian,
    "autocallable": Autocallable,
    "bermudan": Bermudan,
    "cliquet": Cliquet,
    "discrete_barrier": DiscreteBarrier,
    "forward_start": ForwardStart,
    "variance_swap": VarianceSwap,
}
