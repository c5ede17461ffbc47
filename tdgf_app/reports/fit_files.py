"""What a fit leaves behind: its .json file, and a picture and a pricer of the same name."""

import dataclasses
import json
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path

from tdgf_app.calibration.calibrate import on_chains_market
from tdgf_app.calibration.result import Calibration, unchecked_quotes
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.files import json_bytes, write_together
from tdgf_app.helper import Helper
from tdgf_app.models import Model
from tdgf_app.models.curves import CURVE, LEVELS
from tdgf_app.models.names import LOCAL, own_name
from tdgf_app.pricing import storage
from tdgf_app.pricing.fit_file import SNAPSHOT, SURFACE
from tdgf_app.pricing.surface_file import packed_surface
from tdgf_app.pricing.surface_pricer import SurfacePricer, surface_of
from tdgf_app.pricing.trained import network_of


def begin_picture(fit: Calibration, painter: Helper[bytes]) -> Callable[[], bytes]:
    """Returns a function that finishes it. `painter` calls `fit_picture`."""
    if isinstance(fit.pricer, SurfacePricer):
        from tdgf_app.reports.surface_figure import surface_picture

        return partial(surface_picture, fit, surface_of(fit.pricer))
    tables = unchecked_quotes(fit), fit.expiries
    return painter.submit(*tables, fit.parameters, reference=lambda: fit.quotes["reference"])


def write_fit(fit: Calibration, fixed: Collection[str], path: Path, picture: bytes) -> None:
    pricer, check = fit.pricer, fit.check
    engine: NetworkEngine | SurfaceEngine
    if isinstance(pricer, SurfacePricer):
        engine = surface_of(pricer)
        model = engine.model.stochastic
    else:
        engine = network_of(on_chains_market(pricer, fit.chain))
        model = engine.model
    content = {
        "model": own_name(model) if model else LOCAL,
        "parameters": fit.parameters,
        "fixed": list(fixed),
        "held": _held(model, fit.parameters) if model else {},
        "network_error_bp": fit.network_error_bp,
        "core_error_bp": fit.core_error_bp,
        "inside_spread": fit.inside_spread,
        "reference_error_bp": fit.reference_error_bp,
        "check": check and check._asdict(),
        "quotes_used": len(fit.quotes),
        "longest_maturity": float(fit.quotes["maturity"].max()),
        "mean_volatility": engine.fit and engine.fit.volatility,
        **{key: getattr(engine.fit, key) for key in SNAPSHOT},
        "warnings": fit.warnings,
        "assumptions": fit.assumptions,
        "expiries": json.loads(fit.expiries.to_json(orient="records", double_precision=15)),
        "term_rates": engine.model.market.term_rates,
        "left_out": [{"line": line, "reason": text} for line, text in fit.left_out.items()],
    }
    if isinstance(engine, SurfaceEngine):
        content[SURFACE] = packed_surface(engine)
    files = {
        path.with_suffix(".pt"): storage.pricer_bytes(engine),
        path.with_suffix(".png"): picture,
        path: json_bytes(content),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_together(files)


def _held(model: Model, parameters: Mapping[str, object]) -> dict[str, object]:
    fitted = (*parameters, *(LEVELS if parameters.get(CURVE) else ()))
    fields = dataclasses.asdict(model)
    return {key: value for key, value in fields.items() if key not in fitted and value is not None}
