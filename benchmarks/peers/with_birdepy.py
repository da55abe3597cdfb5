"""BirDePy's transition probabilities, by the two of its methods that aim at full accuracy, with no state cut off."""

import birdepy


def chance_ended(problem, method):
    nodes, r0 = problem.sis["nodes"], problem.sis["r0"]
    verhulst = [r0, 1, 1 / nodes, 0]  # births r0 (1 - k / nodes) k, deaths k
    return lambda: birdepy.probability(nodes, 0, problem.time, verhulst, method=method, z_trunc=[0, nodes])[0, 0]
