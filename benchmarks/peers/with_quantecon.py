"""QuantEcon's compiled GTH elimination, which does not subtract. It needs a dense matrix, and reads no diagonal."""

from quantecon import gth_solve


def stationary(problem):
    matrix = problem.rates.toarray()
    return lambda: gth_solve(matrix, overwrite=True)


def mean_time(problem):
    """If the end leads back to the start at rate 1, the mean time is the long-run odds against being at the end."""
    matrix = problem.with_end(restart=1.0).toarray()

    def job():
        law = gth_solve(matrix, overwrite=True)
        return law[:-1].sum() / law[-1]

    return job
