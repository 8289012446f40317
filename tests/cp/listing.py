"""For each line with a CP-SAT model, print each of its solutions, and then an empty line."""

import sys

if __name__ == "__main__":
    from ortools.sat.python import cp_model_helper as cpsat

    class Printer(cpsat.SolutionCallback):
        def OnSolutionCallback(self):
            print(*self.Response().solution)

    for line in sys.stdin:
        model, parameters = cpsat.CpModelProto(), cpsat.SatParameters()
        assert model.parse_text_format(line) and not cpsat.CpSatHelper.validate_model(model)
        parameters.parse_text_format("num_workers:1 enumerate_all_solutions:true")
        solver, printer = cpsat.SolveWrapper(), Printer()
        solver.set_parameters(parameters)
        solver.add_solution_callback(printer)
        solver.solve(model)
        print(flush=True)
