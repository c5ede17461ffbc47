"""The names, in a config's groups, of the parts that can price each style. It imports no torch."""

from tdgf_app.contracts import American, Barrier, European, Option

ABLE: dict[type[Option], dict[str, str]] = {
    European: {"trial": "volatility", "sampler": "visited", "energy": "implicit"},
    American: {"trial": "early_exercise", "sampler": "visited", "energy": "implicit"},
    Barrier: {"trial": "barrier", "sampler": "barrier", "energy": "implicit"},
}
FOR_DIFFUSIONS = {  # The trials and samplers that take the place of those.
    "volatility": "diffusion",
    "visited": "diffusion",
    "early_exercise": "diffusion_early_exercise",
    "barrier": "diffusion_barrier",
}
