"""The whole policy: for each kind of task, the routes to try, in order.

A row says when its route applies, what it guarantees (exact, unless stated), and its share of the
budget. `budget.shares` gives the reason for each number. `loop.first_result` runs the rows.

The work is done by the tasks' methods, which run the loop again on smaller tasks:

    DRAWING, COUNT, SAMPLES ─► GOAL ─► GOAL, for each case ─► PART
    DRAWING, COUNT, SAMPLES, BOUND, TUNING ─► PROBLEM ─► PART ─► PART, for each case
    QUESTION, LISTING, PARTITION ─► GOAL, PROBLEM
    CALL ─► GOAL, PROBLEM
    COVER ─► DRAWING
    CORE ─► WITNESS ─► GOAL
    OPTIMUM ─► CEILING ─► PART

So they import this file, and it imports them only as types. A new route is a method and a row.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from jaxcsp.budget import shares
from jaxcsp.dnnf.encoding import is_clausal, is_encodable
from jaxcsp.strategy.loop import Route, Share

if TYPE_CHECKING:
    from jaxcsp.aomdd.diagram import Diagram
    from jaxcsp.api.methods import SamplesTask
    from jaxcsp.approximate.bracket import Bound
    from jaxcsp.approximate.distinct import Draw
    from jaxcsp.approximate.minibucket.bounds import BoundTask
    from jaxcsp.covering.task import CoverTask
    from jaxcsp.dnnf.weighted import Dnnf
    from jaxcsp.errors import Unsatisfiable
    from jaxcsp.lowering import Problem
    from jaxcsp.ordering import Part
    from jaxcsp.sampling import Sampler
    from jaxcsp.sampling.asking import PartitionTask, QuestionTask
    from jaxcsp.sampling.engine import Engine
    from jaxcsp.sampling.listing import Listing, ListingTask
    from jaxcsp.simulator.compiling import CallTask
    from jaxcsp.simulator.drawers import Drawer
    from jaxcsp.simulator.layouts import Groups
    from jaxcsp.strategy.compiling import CompileTask
    from jaxcsp.strategy.deciding import CoreTask, WitnessTask
    from jaxcsp.strategy.goals import GoalTask
    from jaxcsp.strategy.optimising import CeilingTask, Found, OptimumTask
    from jaxcsp.strategy.parts import PartTask
    from jaxcsp.strategy.programs import Planned
    from jaxcsp.strategy.solve import ProblemTask
    from jaxcsp.strategy.solved import Solved
    from jaxcsp.tensor.dense import Dense
    from jaxcsp.tuning.api import TuningTask
    from jaxcsp.tuning.outcome import Outcome
    from jaxcsp.words.proposal import Proposal

Choice = Literal["auto", "dense", "sparse", "dnnf"]
Forms = tuple[Literal["dense", "sparse", "dnnf"], ...]


def forms(part: Part, choice: Choice, is_projected: bool = False, with_dnnf: bool = True) -> Forms:
    """What a part may be contracted to. A diagram's size is only known by building it."""
    with_dnnf = with_dnnf and len(part.variables) > 1 and not part.order_is_fixed
    if choice == "dnnf":
        return ("dnnf",) if with_dnnf and is_encodable(part) else ("sparse",)
    if choice != "auto":
        return ("sparse" if is_projected else choice,)
    is_large = len(part.variables) > shares.FEW_VARIABLES
    if with_dnnf and is_large and part.is_hard and is_clausal(part) and is_encodable(part):
        return ("sparse", "dnnf") if is_projected else ("sparse", "dnnf", "dense")
    if is_projected or part.tree.log_cells <= shares.FEW_CELLS:
        return ("sparse",)
    return ("sparse", "dense") if part.is_hard else ("dense",)


def is_about_words(problem: Problem) -> bool:
    """Whether it is like a testbench's class, and not a network of small variables already."""
    model = problem.model
    has_words = any((each.width or 0) > 1 or each.is_wide for each in model.scalars)
    return bool(has_words or model.states or model.stages or model.lengths)


ALL_LEFT, ONE_WAY = Share(1, "what is left"), Share(shares.ONE_WAY, "what is left")

DRAWING: Sequence[Route[CompileTask, Planned | Solved]] = (
    Route(
        name="words",
        applies=lambda task: task.prefers_words,
        share=Share(shares.WORDS),
        run=lambda task, meter: task.by_quick_program(meter),
    ),
    Route(
        name="a small diagram",
        applies=lambda task: task.costly,
        share=Share(shares.SMALL_DIAGRAM),
        run=lambda task, meter: task.by_small_diagram(meter),
    ),
    Route(
        name="words, after all",
        applies=lambda task: task.costly,
        run=lambda task, meter: task.by_costly_program(),
    ),
    Route(
        name="bits",
        applies=lambda task: not task.problem.model.states,
        share=Share(1),
        run=lambda task, meter: task.by_contraction(),
    ),
    Route(
        name="words, however slow",
        applies=lambda task: task.slow or (task.has_words and not task.prefers_words),
        share=Share(shares.WORDS),
        run=lambda task, meter: task.by_program(meter, may_be_slow=True),
    ),
)
"""Something to draw exact samples from: a program, or a contraction."""

COUNT: Sequence[Route[CompileTask, int | Solved]] = (
    # A contraction gives ln Z and its gradient along with the count.
    Route(
        name="words",
        applies=lambda task: task.prefers_words and (task.is_large or not task.problem.is_weighted),
        share=Share(shares.WORDS_COUNT),
        run=lambda task, meter: task.by_counting_words(meter),
    ),
    Route(name="bits", share=Share(1), run=lambda task, meter: task.by_contraction()),
    Route(
        name="words, with weights",
        applies=lambda task: task.has_words and task.problem.is_weighted,
        share=Share(shares.WORDS_COUNT),
        run=lambda task, meter: task.by_counting_words(meter),
    ),
)
"""The number of solutions."""

QUESTION: Sequence[Route[QuestionTask, Any]] = (
    Route(
        name="the whole contraction",
        applies=lambda task: task.suits_whole,
        share=Share(1),
        run=lambda task, meter: task.by_whole(),
    ),
    # From here on, the model is cut down to what the answer can depend on.
    Route(
        name="a few counts",
        applies=lambda task: not task.is_contracted and task.counts <= shares.FEW_COUNTS,
        share=Share(shares.QUICK_COUNT),
        run=lambda task, meter: task.by_counts(meter),
    ),
    Route(
        name="bits, quickly",
        share=Share(shares.FIRST_TRY),
        run=lambda task, meter: task.by_contraction(meter),
    ),
    Route(
        name="each component alone",
        applies=lambda task: len(task.pieces) > 1,
        run=lambda task, meter: task.by_pieces(meter),
        is_last=True,
    ),
    Route(
        name="ratios of counts",
        applies=lambda task: task.counts <= shares.MOST_COUNTS,
        share=Share(shares.WORDS),
        run=lambda task, meter: task.by_counts(meter),
    ),
    Route(
        name="bits",
        share=Share(1, "what is left"),
        run=lambda task, meter: task.by_contraction(meter),
    ),
)
"""Marginals, or the probability of a condition or of some values, in a model of words."""

LISTING: Sequence[Route[ListingTask, Listing]] = (
    # No row asks what has been contracted already, since the order must not depend on that.
    Route(
        name="a few words in bits",
        applies=lambda task: task.may_be_endless,
        share=Share(shares.FIRST_TRY),
        run=lambda task, meter: task.by_corner(meter),
    ),
    Route(
        name="bits, quickly",
        applies=lambda task: task.support.prefers_words,
        share=Share(shares.FIRST_TRY),
        run=lambda task, meter: task.by_bits(meter),
    ),
    Route(
        name="draws without repeats",
        applies=lambda task: task.support.prefers_words,
        share=Share(shares.WORDS + shares.WORDS_COUNT),
        run=lambda task, meter: task.by_drawing(meter),
    ),
    Route(name="the whole contraction", share=Share(1), run=lambda task, meter: task.by_whole()),
)
"""Every solution once."""

PARTITION: Sequence[Route[PartitionTask, tuple[Engine, float]]] = (
    Route(
        name="weighted components in bits",
        applies=lambda task: not task.suits_whole,
        share=Share(shares.WORDS),
        run=lambda task, meter: task.by_weighted_part(meter),
    ),
    Route(name="the whole contraction", share=Share(1), run=lambda task, meter: task.by_whole()),
)
"""ln Z as a function of the weights, in a model of words: a contraction, and a constant to add."""

GOAL: Sequence[Route[GoalTask, Proposal]] = (
    # The goal has been narrowed, and rid of what definitions give. A route passes it on if its
    # proposal rejects too much; the best one is kept for the last row.
    Route(
        name="split on a hub",
        applies=lambda task: task.hubs,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_split(meter, task.hubs, shares.QUICK_ROWS),
    ),
    Route(
        name="small table",
        applies=lambda task: len(task.goal.words) > 1,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_table(meter, shares.QUICK_ROWS),
    ),
    Route(
        name="closed form",
        applies=lambda task: len(task.goal.words) > 1,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_envelope(meter, formulas=True),
    ),
    Route(
        name="envelope",
        applies=lambda task: task.wants_envelope,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_envelope(meter),
    ),
    Route(
        name="sorted runs",
        applies=lambda task: task.best and task.goal.known and not task.must_be_tight,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_sorting(meter),
    ),
    Route(
        name="table of one word",
        applies=lambda task: len(task.goal.words) == 1,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_table(meter, shares.QUICK_ROWS),
    ),
    Route(
        name="one order, shuffled",
        applies=lambda task: task.may_rewrite and not task.is_quick,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_shuffling(meter),
    ),
    Route(
        name="split on a common guard",
        applies=lambda task: task.may_rewrite and not task.is_quick and task.has_common_guard,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_guard(meter),
    ),
    Route(
        name="split on controls",
        applies=lambda task: not task.is_quick or len(task.goal.words) <= shares.FEW_WORDS,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_controls(
            meter, shares.QUICK_ROWS if task.is_quick else shares.CONTROL_ROWS
        ),
    ),
    Route(
        name="rejection, unmeasured",
        applies=lambda task: task.is_quick,
        run=lambda task, meter: task.by_rejection(meter),
        is_last=True,
    ),
    Route(
        name="envelope with holes",
        applies=lambda task: task.goal.known,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_envelope(meter, holes=True),
    ),
    Route(
        name="large table",
        share=ONE_WAY,
        run=lambda task, meter: task.by_table(meter, shares.MOST_ROWS),
    ),
    Route(
        name="split on a hub, and compile the rest",
        applies=lambda task: task.must_be_tight and task.hubs,
        share=ONE_WAY,
        run=lambda task, meter: task.by_split(meter, task.hubs, shares.QUICK_ROWS, task.aim),
    ),
    Route(
        name="AOMDD",
        applies=lambda task: task.must_be_tight,
        share=Share(1 - shares.ONE_WAY, "what is left"),
        run=lambda task, meter: task.by_diagram(meter),
    ),
    # Unlike any envelope, it knows exactly which earlier values have no completion.
    Route(
        name="AOMDD, below known fields",
        applies=lambda task: task.is_slow_below_fields,
        share=Share(shares.BELOW_FIELDS, "what is left"),
        run=lambda task, meter: task.by_diagram_of_fields(meter),
    ),
    Route(
        name="compile the tight rules",
        applies=lambda task: task.is_measured,
        share=ONE_WAY,
        run=lambda task, meter: task.by_tight_rules(meter),
    ),
    Route(
        name="split on a known guard",
        applies=lambda task: task.may_rewrite and task.goal.known and not task.has_common_guard,
        share=ONE_WAY,
        run=lambda task, meter: task.by_guard(meter),
    ),
    Route(
        name="cut a word into fields",
        applies=lambda task: task.may_rewrite,
        share=ONE_WAY,
        run=lambda task, meter: task.by_fields(meter),
    ),
    Route(
        name="two cases",
        applies=lambda task: task.may_rewrite,
        share=ALL_LEFT,
        run=lambda task, meter: task.by_cases(meter),
    ),
    Route(name="rejection", run=lambda task, meter: task.by_rejection(meter)),
)
"""One try at some words, given those that are drawn before them."""

WITNESS: Sequence[Route[WitnessTask, bool]] = (
    Route(name="a few tries", share=ONE_WAY, run=lambda task, meter: task.by_trying(meter)),
    Route(name="SAT solver", run=lambda task, meter: task.by_solver(meter)),
)
"""Whether some words have a solution."""

CORE: Sequence[Route[CoreTask, Unsatisfiable]] = (
    Route(
        name="leaving rules out",
        applies=lambda task: not task.component.weights,
        share=Share(shares.CORE),
        run=lambda task, meter: task.by_deletion(meter),
    ),
    Route(name="SAT solver", run=lambda task, meter: task.by_solver()),
)
"""A minimal set of rules that clash."""

PROBLEM: Sequence[Route[ProblemTask, Solved]] = (
    # Least costs prune far better than the ceiling as a rule, if they can be had.
    Route(
        name="compiled already",
        applies=lambda task: task.is_precompiled,
        run=lambda task, meter: task.as_precompiled(meter.budget),
    ),
    Route(
        name="pruning by least costs",
        applies=lambda task: task.problem.ceiling is not None and not task.problem.model.stages,
        share=Share(shares.LEAST_COSTS),
        run=lambda task, meter: task.by_least_costs(meter.budget),
    ),
    Route(
        name="one contraction",
        applies=lambda task: task.stages_can_go_first,
        share=Share(1),
        run=lambda task, meter: task.in_one_contraction(meter.budget),
        is_last=True,
    ),
    Route(
        name="wide stages first",
        applies=lambda task: not task.independent,
        share=Share(shares.STAGES_FIRST),
        run=lambda task, meter: task.in_one_contraction(meter.budget),
    ),
    # The parts that were shown to be independent took up to that share, and take as much again.
    Route(
        name="dependent stages first",
        applies=lambda task: task.independent,
        share=Share(shares.STAGES_FIRST + shares.INDEPENDENCE),
        run=lambda task, meter: task.in_one_contraction(meter.budget),
    ),
    Route(
        name="a contraction for each stage",
        share=Share(1),
        run=lambda task, meter: task.stage_by_stage(meter.budget),
    ),
)
"""A whole problem to contract."""

PART: Sequence[Route[PartTask, Diagram | Dense | Dnnf | None]] = (
    Route(
        name="lone variable",
        applies=lambda task: task.is_sparse and task.size == 1 and not task.part.is_hard,
        run=lambda task, meter: task.as_one_bucket(),
        is_last=True,
    ),
    Route(
        name="satisfiability",
        applies=lambda task: len(task.hidden) == task.size >= shares.WORTH_A_SOLVER,
        share=Share(shares.SATISFIABILITY, "what is left"),
        run=lambda task, meter: task.by_solver(meter),
    ),
    # The AOMDD rows are one race between orders. Each goes on where the one before stopped.
    Route(
        name="AOMDD, first order",
        applies=lambda task: task.is_sparse and task.first_turn,
        run=lambda task, meter: task.by_race(meter, task.first_turn),
    ),
    Route(
        name="d-DNNF",
        applies=lambda task: task.forms == ("dnnf",),
        run=lambda task, meter: task.by_search(meter),
        is_last=True,
    ),
    Route(
        name="d-DNNF and AOMDD in turn",
        applies=lambda task: "dnnf" in task.forms,
        run=lambda task, meter: task.in_turn(meter),
    ),
    Route(
        name="case split",
        applies=lambda task: task.is_sparse and task.levels is None and task.selectors,
        share=Share(shares.CASE_SPLIT, "what is left"),
        run=lambda task, meter: task.by_cases(meter),
    ),
    Route(
        name="split on a hub",
        applies=lambda task: (
            task.is_sparse and not (task.is_cube or task.has_had_turns) and task.hub is not None
        ),
        share=Share(shares.HUB_SPLIT, "what is left"),
        run=lambda task, meter: task.by_cases(meter, on_hub=True),
    ),
    Route(
        name="split on another hub",
        applies=lambda task: task.is_cube and task.hub is not None,
        run=lambda task, meter: task.by_cases(meter, on_hub=True),
    ),
    Route(
        name="AOMDD, before tensors",
        applies=lambda task: task.is_sparse and not task.has_had_turns and task.tensors_fit,
        run=lambda task, meter: task.by_race(meter, task.before_tensors(meter)),
    ),
    Route(
        name="dense tensors",
        applies=lambda task: not task.is_sparse or task.tensors_fit,
        run=lambda task, meter: task.by_tensors(meter),
        is_last=True,
    ),
    Route(
        name="AOMDD, before pruning",
        applies=lambda task: task.may_prune,
        run=lambda task, meter: task.by_race(
            meter, task.head_start + shares.BEFORE_PRUNING * meter.left
        ),
    ),
    Route(
        name="pruning by SAT",
        applies=lambda task: task.may_prune,
        run=lambda task, meter: task.by_pruning(meter, shares.PRUNING),
    ),
    Route(name="AOMDD, to the end", run=lambda task, meter: task.by_whole_race(meter)),
)
"""One independent part of a network. The result is None if it has no solution."""

OPTIMUM: Sequence[Route[OptimumTask, Found | None]] = (
    Route(
        name="elimination, quickly",
        applies=lambda task: task.is_free and task.lowers_quickly,
        share=Share(shares.QUICK_OPTIMUM),
        run=lambda task, meter: task.by_elimination(meter.budget),
    ),
    # Each CP-SAT row starts from the solution and the bound that those before it have reached.
    Route(
        name="CP-SAT with a relaxation, quickly",
        applies=lambda task: task.is_free,
        share=Share(shares.QUICK_RELAXATION),
        run=lambda task, meter: task.by_cp(meter, "relaxation"),
    ),
    Route(
        name="CP-SAT with cores, quickly",
        applies=lambda task: task.is_free,
        share=Share(shares.QUICK_CORES),
        run=lambda task, meter: task.by_cp(meter, "cores"),
    ),
    Route(
        name="max-product",
        applies=lambda task: task.has_only_weights,
        share=Share(1),
        run=lambda task, meter: task.by_elimination(meter.budget),
    ),
    Route(
        name="min-sum",
        applies=lambda task: not task.has_only_weights,
        share=Share(shares.MIN_SUM),
        run=lambda task, meter: task.by_elimination(meter.budget),
    ),
    Route(
        name="CP-SAT with cores",
        share=Share(shares.LONG_CP),
        run=lambda task, meter: task.by_cp(meter, "cores"),
    ),
    Route(
        name="CP-SAT with a relaxation",
        share=Share(shares.LONG_CP),
        run=lambda task, meter: task.by_cp(meter, "relaxation"),
    ),
    Route(name="rising ceilings", run=lambda task, meter: task.by_ceilings(meter)),
)
"""A solution of least cost. The result is None if there is no solution."""

CEILING: Sequence[Route[CeilingTask, tuple[Found | None, bool]]] = (
    Route(
        name="propagation",
        applies=lambda task: task.lowered.network.is_contradictory,
        run=lambda task, meter: (None, True),
    ),
    Route(
        name="SAT solver",
        share=Share(shares.CEILING_SOLVER),
        run=lambda task, meter: task.by_solver(meter),
    ),
    Route(
        name="min-sum on an AOMDD",
        share=Share(shares.CEILING_DIAGRAM),
        run=lambda task, meter: task.by_diagram(meter),
    ),
)
"""Some solution under one ceiling on the cost, and whether it is known to be the best."""

SAMPLES: Sequence[Route[SamplesTask, Planned | Solved | Draw]] = (
    Route(
        name="words",
        applies=lambda task: task.words.prefers_words,
        share=Share(shares.WORDS),
        run=lambda task, meter: task.words.by_quick_program(meter),
    ),
    Route(
        name="a small diagram",
        applies=lambda task: task.words.costly,
        share=Share(shares.SMALL_DIAGRAM),
        run=lambda task, meter: task.words.by_small_diagram(meter),
    ),
    Route(
        name="words, after all",
        applies=lambda task: task.words.costly,
        run=lambda task, meter: task.words.by_costly_program(),
    ),
    Route(
        name="exact, quickly",
        share=Share(shares.FIRST_TRY),
        run=lambda task, meter: task.exact.unsliced(meter.budget),
    ),
    Route(
        name="words, however slow",
        applies=lambda task: (
            task.words.slow or (task.words.has_words and not task.words.prefers_words)
        ),
        share=Share(shares.WORDS),
        run=lambda task, meter: task.words.by_program(meter, may_be_slow=True),
    ),
    Route(
        name="exact, if tensors fit whole",
        applies=lambda task: not task.exact.was_sliced,
        share=Share(1),
        run=lambda task, meter: task.exact.if_tensors_fit(meter.budget),
    ),
    Route(
        name="rejection",
        applies=lambda task: not task.wide.has_stages and not task.wide.has_products,
        share=Share(shares.DRAWING),
        run=lambda task, meter: task.wide.by_rejection(meter),
    ),
    # Sliced tensors are sure to finish, and no other method follows stages exactly.
    Route(
        name="exact, in full",
        applies=lambda task: task.wide.has_stages or task.wide.fits_in_slices,
        share=Share(1),
        run=lambda task, meter: task.exact.within(meter.budget),
    ),
    Route(
        name="exact, for longer",
        applies=lambda task: (
            not (task.wide.has_stages or task.wide.is_hopeless or task.wide.fits_in_slices)
        ),
        share=Share(shares.SECOND_TRY),
        run=lambda task, meter: task.exact.within(meter.budget),
    ),
    Route(
        name="minibucket",
        guarantee="approximate",
        applies=lambda task: task.wide.effective_draws >= shares.MEASURABLE,
        run=lambda task, meter: task.wide.by_resampling(),
    ),
    # Neither messages nor chains get anywhere through a product of wide words.
    Route(
        name="ijgp",
        guarantee="approximate",
        applies=lambda task: (
            not task.wide.has_products
            and (task.wide.has_stages or (task.wide.target.is_weighted and task.wide.target.loose))
        ),
        run=lambda task, meter: task.wide.by_method("ijgp"),
    ),
    Route(
        name="gibbs",
        guarantee="approximate",
        applies=lambda task: not task.wide.has_products and task.wide.target.is_weighted,
        run=lambda task, meter: task.wide.by_method("gibbs"),
    ),
    Route(
        name="tables",
        guarantee="approximate",
        applies=lambda task: not task.wide.has_stages,
        run=lambda task, meter: task.wide.by_tables(after_a_trial=not task.wide.has_products),
    ),
    Route(
        name="search",
        guarantee="approximate",
        run=lambda task, meter: task.wide.by_method("search"),
    ),
)
"""Samples by the method `auto`."""

CALL: Sequence[Route[CallTask, tuple[Groups, Drawer]]] = (
    Route(
        name="changing literals as state",
        applies=lambda task: task.may_try(task.changing),
        share=Share(shares.CALL_STATE),
        run=lambda task, meter: task.with_state(meter, task.changing),
    ),
    Route(
        name="often changing literals as state",
        applies=lambda task: task.may_try(task.often_changing),
        share=Share(shares.CALL_STATE),
        run=lambda task, meter: task.with_state(meter, task.often_changing),
    ),
    Route(
        name="SAT solver, with state",
        guarantee="approximate",
        applies=lambda task: task.is_hopeless,
        run=lambda task, meter: task.by_solver(meter, task.changing),
    ),
    Route(
        name="words",
        applies=lambda task: not task.history.has_starved,
        share=Share(shares.CALL_EXACT),
        run=lambda task, meter: task.by_program(meter),
    ),
    Route(
        name="bits",
        share=Share(shares.CALL_EXACT),
        run=lambda task, meter: task.by_contraction(meter),
    ),
    Route(
        name="words, however slow",
        applies=lambda task: task.constant and task.constant.slow,
        share=Share(shares.CALL_EXACT),
        run=lambda task, meter: task.by_program(meter, may_be_slow=True),
    ),
    Route(
        name="SAT solver",
        guarantee="approximate",
        run=lambda task, meter: task.by_solver(meter, ()),
    ),
)
"""Something to draw one part of a simulator's `randomize()` from, and which literals are state."""

BOUND: Sequence[Route[BoundTask, Bound]] = (
    Route(
        name="exact, quickly",
        applies=lambda task: task.is_free,
        share=Share(shares.FIRST_TRY),
        run=lambda task, meter: task.tight(task.exact.within(meter.budget)),
    ),
    Route(
        name="exact, if tensors fit whole",
        applies=lambda task: task.is_free,
        share=Share(1),
        run=lambda task, meter: task.tight(task.exact.if_tensors_fit(meter.budget)),
    ),
    Route(
        name="exact, in full",
        applies=lambda task: task.is_above_width,
        share=Share(1),
        run=lambda task, meter: task.tight(task.exact.within(meter.budget)),
    ),
    Route(
        name="mini-bucket elimination",
        guarantee="approximate",
        run=lambda task, meter: task.by_minibuckets(),
    ),
)
"""Bounds on ln Z."""

COVER: Sequence[Route[CoverTask[Any], Any]] = (
    Route(
        name="exact samples",
        applies=lambda task: task.suits_samples,
        share=Share(shares.WORDS),
        run=lambda task, meter: task.by_samples(meter),
    ),
    Route(name="SAT oracle", share=Share(1), run=lambda task, meter: task.by_solver(meter)),
    Route(
        name="exact samples, of many columns",
        applies=lambda task: task.other_bits and not task.suits_samples,
        share=Share(1),
        run=lambda task, meter: task.by_samples(meter),
    ),
)
"""A covering suite, or the coverage of some rows."""

TUNING: Sequence[Route[TuningTask, tuple[Outcome, Sampler | None]]] = (
    Route(name="exact gradients", share=Share(1), run=lambda task, meter: task.exactly()),
    Route(
        name="persistent chains",
        guarantee="approximate",
        applies=lambda task: task.suits_chains,
        run=lambda task, meter: task.by_chains(task.trace["exact gradients"].reason),
    ),
)
"""Weights that give events the frequencies wanted."""
