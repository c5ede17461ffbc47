"""Random parameter sets, wild ones included."""

import numpy as np


def random_overrides(seed: int) -> list[str]:
    generator = np.random.default_rng(seed)

    def spread(low: float, high: float, zeros: float = 0) -> float:
        value = np.exp(generator.uniform(np.log(low), np.log(high)))
        return 0.0 if generator.random() < zeros else float(f"{value:.3g}")

    name = ("heston", "lifted_heston", "rough_heston")[seed % 3]
    edge = generator.choice([-1, -0.995, -0.98, -0.95, 0.98, 1])
    keys = {
        "v0": spread(1e-3, 0.5, zeros=0.04),
        "long_run_variance": spread(5e-3, 0.5),
        "mean_reversion": spread(0.1, 16, zeros=0.08),
        "vol_of_vol": spread(0.05, 3.5 if name == "heston" else 1.5),
        "rho": edge if generator.random() < 0.2 else round(generator.uniform(-0.95, 0.8), 2),
    }
    if name != "heston":
        keys["hurst"] = round(generator.uniform(0.02, 0.45), 2)
    if name == "lifted_heston":
        keys["n"] = generator.choice([1, 2, 3, 5, 10, 20, 50])
    model = (f"model.{key}={value}" for key, value in keys.items())
    return [f"model={name}", *model, f"option.maturity={spread(0.05, 10)}"]
