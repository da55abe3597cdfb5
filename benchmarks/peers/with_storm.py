"""Storm through stormpy 2: its default sound iteration, its other linear solvers, and exact rational arithmetic."""

import stormpy
from stormpy import analysis, datastructures, developer, environments, models

# GMRES stops on its residual, and at the default of 1e-6 it just misses that error in the answer.
developer.set_from_exploded_string(["--gmm++:precision", "1e-9"])


def ctmc(rates, start, solver):
    """The model, with its last state labelled "end", and the solver's environment."""
    number, size = stormpy.Rational if solver == "exact" else float, rates.shape[0]
    entries = rates.tocoo()
    builder = datastructures.SparseMatrixBuilder[number](rows=size, columns=size, entries=rates.nnz)
    builder.add_next_values(entries.row.tolist(), entries.col.tolist(), [number(x) for x in entries.data.tolist()], [])
    labels = models.StateLabeling(size)
    for label, state in (("init", start), ("end", size - 1)):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    parts = models.SparseModelComponents[number](builder.build(), labels, rate_transitions=True)
    if solver in ("sound", "exact"):
        environment = getattr(environments, solver)()
    else:
        environment = stormpy.Environment()
        environment.solver().force_soundness = solver == "EIGEN"  # which makes Eigen use its sparse LU
        environment.solver().set_linear_equation_solver_type(getattr(environments.EquationSolverType, solver))
    return models.SparseCtmc[number](parts), environment


def checking(problem, solver, formula):
    model, environment = ctmc(problem.with_end(restart=1.0), problem.start, solver)
    query = stormpy.parse_properties(formula)[0]

    def job():
        result = stormpy.model_checking(model, query, only_initial_states=True, environment=environment)
        return float(result.get_value(problem.start))

    return job


def mean_time(problem, solver):
    return checking(problem, solver, 'T=? [F "end"]')


def chance_ended(problem, solver):
    return checking(problem, solver, f'P=? [F<={problem.time} "end"]')


def stationary(problem, solver):
    model, environment = ctmc(problem.rates, problem.start, solver)

    def job():
        result = analysis.compute_steady_state_distribution(model, environment=environment)
        return [float(chance) for chance in result.get_value_vector()]

    return job
