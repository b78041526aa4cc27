"""Two models for the tests of how derive is run, and a value by an independent route."""

import mpmath

from tests.support.commands import ROOT

TRIPLE, WEIBULL = (
    ROOT / "tests" / "cases" / "faults" / f"{name}.toml" for name in ("triple", "weibull-repair")
)


def triple_availability(failure_rate, mu, time):
    """A(time) of TRIPLE, by a matrix exponential with 220 digits."""
    mp = mpmath.mp.clone()
    mp.dps = 220
    mu = mp.mpf(str(mu))
    generator = mp.zeros(4)
    for k in range(3):
        generator[k, k + 1], generator[k + 1, k] = (3 - k) * mp.mpf(failure_rate) * (1 + mu**2), mu
    for k in range(4):
        generator[k, k] = -sum(generator[k, :])
    return 1 - mp.expm(generator * time)[0, 3]
