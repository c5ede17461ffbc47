"""A European pricer as one ONNX graph.

The rows are sorted by maturity. A loop takes runs of them through their own step's network.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import torch
from onnx import GraphProto
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.contracts.base import EUROPEAN
from tdgf_app.described import describe
from tdgf_app.engines.compiled.nodes import UntraceableError
from tdgf_app.engines.compiled.onnx_graph import Writer, typed, typed_sequence
from tdgf_app.engines.compiled.rewrites import PORTABLE
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.errors import InputError
from tdgf_app.models import Model
from tdgf_app.pricing.formula import Formula
from tdgf_app.pricing.refusals import MONEYNESS
from tdgf_app.ranges import ROW_RANGES

ROWS_AT_ONCE = 512  # It bounds the memory, and keeps the layers in the cache.
INPUTS, OUTPUTS = (*ROW_RANGES, "state"), ("call", "put")
ABOUT = (
    "European options. Maturities are in years, and rates continuously compounded. "
    "A row that is invalid or outside the trained region gives NaN."
)


def exported(engine: NetworkEngine) -> bytes:
    if type(engine.option) is not European:
        remedy = (
            f". Its run folder has a European pricer in {EUROPEAN}/" if engine.companions else ""
        )
        raise InputError(
            f"only European pricers can be exported, and this is one of {engine.option.title}, "
            f"whose prices take several networks and decisions between them{remedy}"
        )
    try:
        return _model(Formula(engine.solution), _metadata(engine))
    except UntraceableError as error:
        raise InputError(f"this pricer cannot be exported, since {error}") from error


def _metadata(engine: NetworkEngine) -> dict[str, str]:
    content = {
        "model": describe(engine.model.with_market(engine.model.market.flat())),
        "max_maturity": engine.longest_maturity,
        "ranges": dict(engine.solution.setting.ranges),
        "term_rates": engine.model.market.term_rates,
        "fit": engine.fit and asdict(engine.fit),
        "inception_state": _inception(engine.model).tolist(),
        "input_ranges": {
            key: str(allowed)
            for key, allowed in (ROW_RANGES | {"spot / strike": MONEYNESS}).items()
        },
    }
    return {key: json.dumps(value) for key, value in content.items()}


def _inception(model: Model) -> np.ndarray:
    state = model.user_inception
    return np.zeros(model.state_size) if state is None else state.reshape(-1)


def _model(formula: Formula, metadata: Mapping[str, str]) -> bytes:
    def times(maturity: Tensor) -> list[Tensor]:
        return [tau := formula.tau(maturity), formula.step(tau)]

    write = Writer()
    lengths = write("Concat", *(write("Shape", name, end=1) for name in INPUTS), axis=0)
    # A runtime does not check that, and a longer input would be cut off. So this fails, by name.
    spread = write("Sub", write("ReduceMax", lengths), write("ReduceMin", lengths))
    rows = write("Gather", write("Shape", "spot"), spread, name="inputs_must_have_equal_lengths")
    given = {name: name for name in INPUTS} | {"rows": rows}
    tau, steps = write.traced(formula.traced(times, (), ["maturity"], PORTABLE), given)
    write.several("TopK", [tau, given["rows"]], [write.name(), order := write.name()], largest=0)
    in_order = _loop(write, formula, given, steps, order)
    places = write("ScatterElements", order, order, write("Range", 0, write("Size", order), 1))
    prices = write("Gather", in_order, places, axis=1)
    for side, name in enumerate(OUTPUTS):
        write.several("Gather", [prices, side], [name])
    inputs = [typed(name, float, ["rows"]) for name in ROW_RANGES]
    inputs.append(typed("state", float, ["rows", formula.model.state_size]))
    graph = write.graph(inputs, [typed(name, float, ["rows"]) for name in OUTPUTS])
    return write.model(graph, metadata, ABOUT)


def _loop(write: Writer, formula: Formula, given: Mapping[str, str], steps: str, order: str) -> str:
    """Calls above puts, for the rows in that `order`."""
    body = Writer(write)
    turn, goes_on, start, done = (write.name() for _ in range(4))
    window = body("Slice", order, start, body("Add", start, [ROWS_AT_ONCE]))
    ahead = body("Gather", steps, window)
    rows = body("Compress", window, body("Equal", ahead, body("Gather", ahead, 0)), axis=0)
    run = {name: body("Gather", given[name], rows) for name in INPUTS}
    run["rows"] = body("Shape", rows)
    # What the maturity alone decides is most of the work, and a smile has only one.
    first = body("Gather", run["maturity"], 0)
    others = body("Compress", rows, body("Not", body("Equal", run["maturity"], first)), axis=0)
    prices = body(
        "If",
        body("Equal", body("Size", others), 0),
        then_branch=_branch(body, formula, run | {"maturity": first}, is_smile=True),
        else_branch=_branch(body, formula, run, is_smile=False),
    )
    end = body("Add", start, run["rows"])
    is_unfinished = body("Squeeze", body("Less", end, given["rows"]))
    longer = body("SequenceInsert", done, prices)
    graph = body.graph(
        [
            typed(turn, np.int64, []),
            typed(goes_on, bool, []),
            typed(start, np.int64, [1]),
            typed_sequence(done, float, [2, None]),
        ],
        [
            typed(is_unfinished, bool, []),
            typed(end, np.int64, [1]),
            typed_sequence(longer, float, [2, None]),
        ],
    )
    has_rows = write("Squeeze", write("Greater", given["rows"], [0]))
    nothing = write("SequenceConstruct", np.zeros((2, 0)))
    write.several(
        "Loop", ["", has_rows, [0], nothing], [write.name(), runs := write.name()], body=graph
    )
    return write("ConcatFromSequence", runs, axis=1)


def _branch(body: Writer, formula: Formula, run: Mapping[str, str], is_smile: bool) -> GraphProto:
    def trusted(**given: Tensor) -> list[Tensor]:
        call, put, is_outside = formula.prices(**given)
        return [torch.stack([call, put]).where(~is_outside, np.nan)]

    shared = ["maturity"] if is_smile else []
    by_row = [name for name in INPUTS if name not in shared]
    branch = Writer(body)
    (prices,) = branch.traced(formula.traced(trusted, shared, by_row, PORTABLE), run)
    return branch.graph([], [typed(prices, float, [2, None])])
