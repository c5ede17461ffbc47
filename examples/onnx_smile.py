"""A smile from an exported pricer, with ONNX Runtime alone: python onnx_smile.py pricer.onnx"""

import json
import os
import sys

import numpy as np

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # It reports its use unless told not to.
import onnxruntime

session = onnxruntime.InferenceSession(sys.argv[1])
about = {key: json.loads(text) for key, text in session.get_modelmeta().custom_metadata_map.items()}
strikes = np.linspace(80, 120, 5)
shared = {"spot": 100.0, "maturity": about["max_maturity"] / 2, "rate": 0.03, "dividend_yield": 0.0}
inputs = {name: np.full(len(strikes), value) for name, value in shared.items()}
inputs |= {"strike": strikes, "state": np.tile(about["inception_state"], (len(strikes), 1))}
for row in zip(strikes, *session.run(["call", "put"], inputs), strict=True):
    print(*row)
