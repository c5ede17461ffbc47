"""What a fit leaves behind: its .json file, and a picture and a pricer of the same name."""

import dataclasses
import json
from collections.abc import Collection
from pathlib import Path

from tdgf_app.calibration.calibrate import on_chains_market
from tdgf_app.calibration.result import Calibration
from tdgf_app.files import json_bytes, write_together
from tdgf_app.models.curves import CURVE, LEVELS
from tdgf_app.models.names import NAMED, name_of
from tdgf_app.pricing import storage
from tdgf_app.pricing.trained import network_of
from tdgf_app.reports.fit_figure import fit_figure
from tdgf_app.reports.plotting import png_bytes


def write_fit(fit: Calibration, fixed: Collection[str], path: Path) -> None:
    engine = network_of(on_chains_market(fit.pricer, fit.chain))
    model, name, check = engine.model, name_of(engine.model), fit.check
    replaced = LEVELS if fit.parameters.get(CURVE) else ()
    content = {
        "model": name if type(model) is NAMED.get(name or "") else None,
        "parameters": fit.parameters,
        "fixed": list(fixed),
        "held": {
            key: value
            for key, value in dataclasses.asdict(model).items()
            if key not in (*fit.parameters, *replaced) and value is not None
        },
        "network_error_bp": fit.network_error_bp,
        "core_error_bp": fit.core_error_bp,
        "inside_spread": fit.inside_spread,
        "reference_error_bp": fit.reference_error_bp,
        "check": check and check._asdict(),
        "quotes_used": len(fit.quotes),
        "longest_maturity": float(fit.quotes["maturity"].max()),
        "mean_volatility": engine.fit and engine.fit.volatility,
        "warnings": fit.warnings,
        "assumptions": fit.assumptions,
        "expiries": json.loads(fit.expiries.to_json(orient="records", double_precision=15)),
        "term_rates": model.market.term_rates,
        "left_out": [{"line": line, "reason": text} for line, text in fit.left_out.items()],
    }
    files = {
        path.with_suffix(".pt"): storage.pricer_bytes(engine),
        path.with_suffix(".png"): png_bytes(fit_figure(fit)),
        path: json_bytes(content),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_together(files)
