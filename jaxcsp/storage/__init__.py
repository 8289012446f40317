"""Compiled samplers as files. docs/compiled-files.md describes the format.

In: a `Compiled` problem, or its file. Out: the other.
Imports: model, program, words, network, lowering, aomdd, dnnf, tensor, exact, strategy.
"""

from typing import Any

from jaxcsp._util.files import Path
from jaxcsp.budget import Budget
from jaxcsp.lowering import Lowered, Problem
from jaxcsp.storage import archive, contractions, models, plans
from jaxcsp.strategy.compiling import Compiled
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.precompiled import circuit_rule
from jaxcsp.strategy.solved import Solved


def save(compiled: Compiled, path: Path) -> None:
    problem, strategy, solved = compiled.problem, compiled.strategy, compiled.solved
    arrays = archive.Writer()
    content: dict[str, Any] = {
        "version": _version(compiled),
        "model": models.put_model(problem.model, arrays),
        "options": {
            "memory": archive.put_integer(problem.budget.memory),
            "device_memory": archive.put_integer(problem.budget.device_memory),
            "effort": min(problem.budget.effort, 1e300),
            "order": strategy.order,
            "path": strategy.path,
            "ceiling": archive.put_integer(problem.ceiling),
            "dropped": problem.dropped,
            "has_costs": solved is not None and solved.has_costs,
        },
        "names": problem.names,
        "count": archive.put_integer(compiled.count),
        "plan": compiled.planned and plans.put_plan(compiled.planned, arrays),
    }
    if solved is not None:
        layers = [*solved.earlier, solved.contraction]
        content |= {
            "network": contractions.put_network(solved.lowered.network, arrays),
            "codec": contractions.put_codec(solved.lowered.codec, arrays),
            "stages": solved.lowered.stages,
            "contractions": [contractions.put_contraction(layer, arrays) for layer in layers],
        }
    arrays.save(content, path)


def _version(compiled: Compiled) -> int:
    """The oldest whose readers would miss nothing."""
    model, solved = compiled.problem.model, compiled.solved
    is_new = (
        model.has_cycles
        or any(variable.reason for variable in model.scalars)
        or circuit_rule(compiled.problem)
        or (solved and (solved.lowered.codec.gates or solved.contraction.dnnf))
    )
    return 3 if is_new else 2


def load(path: Path) -> Compiled:
    return archive.read(path, _restore)


def _restore(stored: dict[str, Any], arrays: archive.Reader) -> Compiled:
    if stored["version"] == 1:
        names = [field["name"] for field in stored["codec"]["fields"]]
        stored = {**stored, "names": names, "count": None, "plan": None}
    model, options = models.get_model(stored["model"], arrays), stored["options"]
    ceiling, count, device = (
        None if number is None else archive.get_integer(number)
        for number in (options["ceiling"], stored["count"], options.get("device_memory"))
    )
    budget = Budget.of(archive.get_integer(options["memory"]), options["effort"], device)
    if (count or 0) < 0 or not all(name in model for name in stored["names"]):
        raise ValueError("its count or its names are not those of its model")
    problem = Problem(model, stored["names"], budget, options["dropped"], ceiling)
    return Compiled(
        problem,
        Strategy(tuple(options["order"]), options["path"]),
        stored["plan"] and plans.get_plan(stored["plan"], arrays, problem),
        _get_solved(stored, arrays, problem) if "contractions" in stored else None,
        count,
    )


def _get_solved(stored: dict[str, Any], arrays: archive.Reader, problem: Problem) -> Solved:
    network = contractions.get_network(stored["network"], arrays, len(problem.parameter_vector))
    codec = contractions.get_codec(stored["codec"], arrays, network)
    lowered = Lowered(problem, network, codec, stored["stages"], [], [])
    *earlier, whole = (
        contractions.get_contraction(each, arrays, network, problem.budget)
        for each in stored["contractions"]
    )
    return Solved(lowered, whole, stored["options"]["has_costs"], earlier)
