"""fadeout, with its defaults. Unlike the peers, it is timed on building and checking its model too."""

import fadeout as fo


def model(problem):
    if problem.sis:
        return fo.SIS(**problem.sis)
    if problem.network:
        return fo.NetworkSIS(**problem.network)
    if problem.dense is not None:
        return fo.Chain(problem.dense)
    return fo.Chain(problem.rates, exits=problem.exits, start=problem.start)


def mean_time(problem):
    return lambda: fo.extinction_time(model(problem)).mean().value


def decay_rate(problem):
    return lambda: fo.decay_rate(model(problem)).value


def stationary(problem):
    return lambda: fo.stationary(model(problem)).probabilities


def chance_ended(problem):
    return lambda: float(fo.extinction_time(model(problem)).cdf(problem.time))


def simulate(problem):
    return lambda: fo.simulate(model(problem), problem.runs, rng=1).end_times.mean()
