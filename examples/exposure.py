"""The exposure of a put: repriced on each of 10,000 paths at 50 dates.

python examples/exposure.py RUN_FOLDER [exposure.png]
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure

import tdgf_app


def main(run: str, figure_path: str = "exposure.png") -> None:
    pricer = tdgf_app.load(run)
    expiry = pricer.max_maturity
    dates = np.linspace(0, expiry, 51)[1:]
    paths = tdgf_app.simulate(pricer.model, dates, paths=10_000, spot=100)

    start = time.perf_counter()
    values = pricer.price(paths.spot, 100, (expiry - dates)[:, None], "put", paths.state)
    print(f"{values.size:,} prices in {time.perf_counter() - start:.1f} s")

    # Discounted values are a martingale, so their mean should stay at today's price.
    discounted = values[24] * np.exp(-pricer.model.rate * dates[24])
    noise = discounted.std() / len(discounted) ** 0.5
    today = pricer.price(100, 100, expiry, "put")
    print(f"Price today {today:.3f}, mean half-way {discounted.mean():.3f} ± {noise:.3f}")

    figure = Figure(layout="constrained")
    axis = figure.subplots()
    axis.plot(dates, values.mean(1), label="expected exposure")
    for level in (0.95, 0.99):
        axis.plot(dates, np.quantile(values, level, axis=1), label=f"{level:.0%} quantile")
    axis.set(xlabel="years", ylabel="value of a put with strike 100")
    axis.legend()
    figure.savefig(figure_path)
    print(f"The profile is in {figure_path}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
