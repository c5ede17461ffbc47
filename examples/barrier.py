"""From a chain to a fit to a barrier's price, Greeks and error: python examples/barrier.py CHAIN"""

import sys
import tempfile

import tdgf_app

fit = tdgf_app.calibrate("rough_bergomi", sys.argv[1])
with tempfile.TemporaryDirectory() as folder:
    fit.save(f"{folder}/fit.json")
    overrides = [f"fit={folder}/fit.json", *sys.argv[2:]]
    pricer = tdgf_app.train(option="down_barrier", maturity=0.5, overrides=overrides)

spot = fit.quotes["spot"].iloc[0]
terms = {"spot": spot, "strike": spot, "maturity": 0.5, "kind": "call", "barrier": 0.9 * spot}
for name, number in (pricer.verify(**terms) | pricer.greeks(**terms)).items():
    print(f"{name:>15} {number:12.5f}")
