"""What the engines that need no training share: each says what it can price."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from tdgf_app.contracts import Option
from tdgf_app.contracts.styles import Styles, own_terms, style_of
from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError
from tdgf_app.models import Model

SomeModel = TypeVar("SomeModel", bound=Model, covariant=True)
NO_CURVE = "a lift with a forward_variance curve has a reference only for European options"


class NoReferenceError(InputError):
    """No reference engine covers a model and a contract."""


@dataclass(frozen=True)
class Effort:
    tolerance: float = 1e-7  # Of a Fourier method, as a share of the strike.
    paths: int | None = None  # Of a simulation, if not its usual number.


@dataclass
class ReferenceEngine(Engine, Generic[SomeModel]):
    model: SomeModel
    option: Option
    effort: Effort = Effort()

    models: ClassVar[tuple[type[Model], ...]]
    styles: ClassVar[Styles]

    def objection(self) -> str:
        """Why it cannot price this one of its `models` and `styles` after all."""
        return ""


Candidates = Sequence[type[ReferenceEngine[Model]]]


def first_able(
    candidates: Candidates, model: Model, option: Option, effort: Effort
) -> ReferenceEngine[Model]:
    """The first that can price the contract under the model. The error says why none can."""
    refusal = (
        f"there is no reference pricer for {type(option).__name__} under {type(model).__name__}"
    )
    if terms := own_terms(option):
        raise NoReferenceError(f"{refusal}: it has its own {' and '.join(terms)}")
    objection = ""
    for candidate in candidates:
        if isinstance(model, candidate.models) and style_of(option) in candidate.styles:
            engine = candidate(model, option, effort)
            if not (objection := engine.objection()):
                return engine
    raise NoReferenceError(f"{refusal}: {objection}" if objection else refusal)
