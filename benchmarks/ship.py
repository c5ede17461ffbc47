"""Puts a run of experiment=market into the package: python -m benchmarks.ship FOLDER"""

import hashlib
import itertools
import json
import shutil
import sys
from pathlib import Path

import numpy as np

import tdgf_app
from tdgf_app.calibration.shipped import FOLDER
from tdgf_app.files import write_json
from tdgf_app.models.names import name_of
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.reports.error_meter import unseen_members
from tdgf_app.training.run_folder import stored_config
from tests import markets

MATURITIES = (7 / 365, 0.1, 0.5, 2.0)
SCORES = np.linspace(-2.5, 1.25, 9)  # In standard deviations at the money.
MEMBERS = {"rough_bergomi": 16}  # Each takes a simulation. The other models get 100.


def member_errors(family: object, model: object) -> dict:
    member = family.with_parameters(**{key: getattr(model, key) for key in family.ranges})
    money = markets.network_volatilities(member, markets.request_at(model, MATURITIES, np.zeros(1)))
    request = markets.request_at(model, MATURITIES, SCORES * money[:, None])
    exact, doubt = markets.exact_volatilities(model, request)
    errors = markets.network_volatilities(member, request) - exact
    numbers = {key: getattr(model, key) for key in family.ranges if key != "forward_variance"}
    return {
        **{key: round(value, 3) for key, value in numbers.items()},
        "volatility": round(float(money.mean()), 3),
        "rms_bp": round(markets.rms_bp(errors), 1),
        "largest_bp": round(1e4 * float(np.abs(errors).max()), 1),
        "reference_uncertainty_bp": round(markets.rms_bp(doubt), 1),
    }


def ship(run: Path) -> None:
    family = tdgf_app.load(run)
    name, setting = name_of(family.model), engine_of(family).solution.setting
    unseen = itertools.islice(
        unseen_members(setting, np.random.default_rng(1)), MEMBERS.get(name, 100)
    )
    members = [member_errors(family, member.model) for member in unseen]
    # The reference fails where a curve falls faster than the model's variance can.
    measured = sorted((x for x in members if np.isfinite(x["rms_bp"])), key=lambda x: -x["rms_bp"])
    errors = [member["rms_bp"] for member in measured]
    overrides = json.loads((run / "status.json").read_text())["overrides"]
    report = {
        "command": " ".join(
            ["tdgf train", *(x for x in overrides if not x.startswith("reference"))]
        ),
        "seed": stored_config(run)["seed"],
        "sha256": hashlib.sha256((run / "pricer.pt").read_bytes()).hexdigest(),
        "metrics": json.loads((run / "metrics.json").read_text()),
        "unseen_members": {
            "drawn": len(members),
            "measured": len(measured),
            "median_rms_bp": round(float(np.median(errors)), 1),
            "nine_in_ten_rms_bp": round(float(np.quantile(errors, 0.9)), 1),
            "worst": measured[:3],
        },
    }
    shutil.copyfile(run / "pricer.pt", FOLDER / f"{name}.pt")
    write_json(FOLDER / f"{name}.json", report)
    print(json.dumps(report, indent=2))


if __name__ == "__main__":
    ship(Path(sys.argv[1]))
