"""The cases of the paper's section 6, as overrides."""


def _lifted(n: int, variance: float, reversion: float, vol_of_vol: float, rho: float) -> list[str]:
    # The paper names no kernel. The uniform one is slow enough for its explicit drift.
    keys = ("n", "kernel", "v0", "long_run_variance", "mean_reversion", "vol_of_vol", "rho")
    values = (n, "uniform", variance, variance, reversion, vol_of_vol, rho)
    pairs = zip(keys, values, strict=True)
    return ["model=lifted_heston", *(f"model.{key}={value}" for key, value in pairs)]


CASES = {
    "black_scholes": ["model=black_scholes"],
    "heston": ["model=heston"],
    "lifted_1": _lifted(1, 0.01, 2.0, 0.1, 0.0),
    "lifted_20": _lifted(20, 0.01, 2.0, 0.1, 0.0),
    "lifted_1_skew": _lifted(1, 0.02, 0.3, 0.3, -0.7),
    "lifted_5": _lifted(5, 0.02, 0.3, 0.3, -0.2),
}
RECIPES = {
    "default": [],
    "dirichlet": ["experiment=dirichlet"],
    "paper": ["experiment=paper"],
    "dgm": ["experiment=dgm"],
}
BUDGETED = ("paper", "dgm")  # These take hours in full.
