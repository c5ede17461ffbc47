"""The engines against which networks are measured. They share no numerics with the solver."""

from tdgf_app.contracts import Option
from tdgf_app.engines.base import Engine
from tdgf_app.engines.formulas.black_scholes import BlackScholesEngine
from tdgf_app.engines.formulas.tree import TreeEngine
from tdgf_app.engines.fourier.engine import CosEngine
from tdgf_app.engines.fourier.paper_cos import PaperCosEngine
from tdgf_app.engines.mirror import MirrorEngine
from tdgf_app.engines.reference_engine import Candidates, Effort, first_able
from tdgf_app.engines.simulation.barrier_monte_carlo import BarrierMonteCarlo
from tdgf_app.engines.simulation.bergomi_monte_carlo import BergomiMonteCarlo
from tdgf_app.engines.simulation.diffusion_monte_carlo import DiffusionMonteCarlo
from tdgf_app.engines.simulation.local_monte_carlo import LocalMonteCarlo
from tdgf_app.engines.simulation.longstaff_schwartz import LongstaffSchwartz
from tdgf_app.models import Model

FOURIER = {"adaptive": CosEngine, "paper": PaperCosEngine}
OTHERS: Candidates = (
    BlackScholesEngine,
    TreeEngine,
    BergomiMonteCarlo,
    DiffusionMonteCarlo,
    LocalMonteCarlo,
    BarrierMonteCarlo,
    LongstaffSchwartz,
    MirrorEngine,
)


def reference_engine(
    model: Model,
    option: Option,
    tolerance: float,
    method: str = "adaptive",
    paths: int | None = None,
) -> Engine:
    """`tolerance` and `method` are for the COS method, and `paths` is for simulations."""
    return first_able((FOURIER[method], *OTHERS), model, option, Effort(tolerance, paths))
