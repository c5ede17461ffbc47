"""`tdgf_app.train`: the command's run, from Python's arguments."""

from __future__ import annotations

import dataclasses
import json
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tdgf_app import models
from tdgf_app.errors import InputError, TdgfError, TdgfWarning
from tdgf_app.files import user_path
from tdgf_app.models.local_volatility import NO_NETWORK, LocalVolatility
from tdgf_app.models.names import name_of
from tdgf_app.ranges import MATURITY, SEED, need
from tdgf_app.training.config import by_key, compose, group_of, swept
from tdgf_app.training.fitted import with_fit
from tdgf_app.training.job import Job

if TYPE_CHECKING:
    from tdgf_app.pricing.trained import TrainedPricer


def train(
    model: models.Model | str | None = None,
    maturity: float | None = None,
    option: str | None = None,
    experiment: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    overrides: Sequence[str] = (),
) -> TrainedPricer:
    """Train a pricer for all maturities up to `maturity` years, as `tdgf train` does.

        pricer = tdgf_app.train(tdgf_app.LiftedHeston(n=5), maturity=2.0)

    `model` is an object, or a name such as "heston". `overrides` are the command's arguments, like
    "optimizer.stages=6", and what is left out has the command's default. With `folder`, the run is
    kept there and resumes there. Without it, no file is left.
    """
    need(
        isinstance(overrides, list | tuple) and all(isinstance(x, str) for x in overrides),
        f'overrides must be a list such as ["optimizer.stages=6"], not {overrides!r}',
    )
    own = model if isinstance(model, models.Model) else None
    need(not isinstance(own, LocalVolatility), NO_NETWORK)
    settings = None if own is None else _settings(own)
    chosen = {
        # An experiment may depend on this choice. A model without a name is given Heston's.
        "model": _name("model", model) if own is None else name_of(own) or "heston",
        "experiment": _name("experiment", experiment),
        "option": _name("option", option),
        "option.maturity": None if maturity is None else MATURITY.check("maturity", maturity),
        "seed": None if seed is None else SEED.check("seed", seed),
    }
    typed = by_key(overrides)
    for key in typed:
        is_fixed = own is not None and group_of(key) == "model"
        need(
            chosen.get(key) is None and not is_fixed, f"{key} is set by an argument and an override"
        )
        need(not key.startswith(("hydra.", "hydra/")), f"{key} is for the command: use folder=")
    lines = [f"{key}={value}" for key, value in chosen.items() if value is not None]
    if folder is None and "logger" not in map(group_of, typed):
        lines.append("logger=none")
    need(own is None or "fit" not in typed, "the model is set by an argument and by fit=")
    lines = with_fit([*lines, *overrides])
    for override in swept(lines):
        raise InputError(f"{override} has several values: call train once for each")
    config = compose(lines, settings)
    for key, points in own.market.term_rates.items() if own else ():
        need(
            f"term_rates.{key}" not in typed,
            f"term_rates.{key} is set by the model and an override",
        )
        config["term_rates"][key] = [list(point) for point in points]
    # As if typed, so that none of them gives way to a folder's stored settings.
    lines += [f"++model.{key}={json.dumps(value)}" for key, value in (settings or {}).items()]
    job = Job(config, None if folder is None else user_path(folder).absolute(), lines, own)
    need(not job.is_dry_run, "trainer.fast_dev_run gives no pricer to return: use tdgf train")
    result = job.train()
    if result.engine is None:
        raise TdgfError(f"there is no pricer, since {result.early_end}")
    for doubt in result.doubts:
        warnings.warn(doubt, TdgfWarning, stacklevel=2)
    from tdgf_app.pricing.trained import TrainedPricer

    return TrainedPricer(result.engine)


def _name(key: str, given: object) -> str | None:
    kinds = "a model object or a name" if key == "model" else "a name"
    need(
        given is None or (isinstance(given, str) and given.isidentifier()),
        f"{key} must be {kinds}, not {given!r:.60}",
    )
    return None if given is None else str(given)


def _settings(model: models.Model) -> dict[str, object]:
    kind = type(model)
    is_public = getattr(models, kind.__name__, None) is kind
    module = models.__name__ if is_public else kind.__module__
    settings: dict[str, object] = {"_target_": f"{module}.{kind.__name__}"}
    for item in dataclasses.fields(model):
        value = getattr(model, item.name)
        try:
            is_plain = not isinstance(value, np.generic)
            settings[item.name] = json.loads(json.dumps(value))
        except TypeError:
            is_plain = False
        need(is_plain, f"model.{item.name} must be plain numbers or text, for the pricer file")
    return settings
