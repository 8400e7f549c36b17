"""Exact 95% intervals for counts of independent events.

Events that share a source are not independent, so these are only the narrowest that can be. They
keep a test that met no false alarm, or no miss, from claiming that there would never be one.
"""


def poisson_rate(count: float, hours: float) -> tuple[float, float]:
    """Garwood (1936)."""
    from scipy.special import gammaincinv

    low = gammaincinv(count, 0.025) if count else 0
    return low / hours, gammaincinv(count + 1, 0.975) / hours


def binomial_share(hits: float, trials: float) -> tuple[float, float]:
    """Clopper and Pearson (1934)."""
    from scipy.special import betaincinv

    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    return low, betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
