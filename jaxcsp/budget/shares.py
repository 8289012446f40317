"""Every constant that shares out work, with its reason.

A share is a fraction of the whole effort, unless it says "of what is left". Shares of the whole
may add up to more than 1: a route that fails never starves the one after it. None of them can
change a count or a distribution, only whether and how soon it is reached. What a step costs, its
`WORK_PER_...`, is a measurement, and stands beside the code that was measured.
"""

# A whole problem

LEAST_COSTS = 0.16
"""For contracting without the ceiling on the cost. That prunes best, but is not needed."""
INDEPENDENCE = 0.3
"""For showing that stages need not go first, which makes sampling a thousand times as fast."""
STAGES_FIRST = 0.02
"""For putting wide stages first in one diagram, which either works at once or blows up."""
FEW_STAGED = 32
"""So many staged variables can simply go first, unless they are the digits of words."""
DEFINABILITY, DEFINABILITY_QUESTION = 0.1, 3e8
"""For Padoa's test, and the work of one of its questions. Missing a variable costs only time."""
CORE = 0.25
"""For a minimal core. The answer is known by then, and this only improves the message."""

# Preprocessing

WORTH_PREPROCESSING, MOSTLY_CLAUSES = 200, 0.8
"""With fewer two-valued variables, or a smaller share of clauses among the hard constraints, the
backbone and equivalences seldom repay starting a solver."""
DENSE_CNF = 60
"""With more clauses for each variable, just reading them costs more than a few variables save."""
PREPROCESSING = 0.3
"""The most for one step. It keeps what it has found by then."""
PREPROCESSING_BY_SIZE = 2e5, 6e3
"""Nor more than this for each variable and literal: less than even an easy diagram takes."""
MANY_GATES = 0.25
"""The share of the variables that have to be gates, for computing them afterwards to repay it."""

# Words

WORDS, WORDS_COUNT = 0.5, 0.25
"""For a program and for a count, by reasoning on words. Most need a hundredth, or cannot be had."""
QUICK_COUNT = 0.02
"""For a count that only decides how `distinct` samples are drawn, or that bits could replace."""
MUCH_LOWERING = 3e9
"""Lowering is not metered, so with more work than this even a weighted model tries words first."""
FEW_COUNTS, MOST_COUNTS = 16, 1 << 13
"""A count takes milliseconds, but a contraction answers any number of questions in one pass."""
FEW_RESCUES = 0.02
"""If more of the samples run out of tries, a contraction is tried first: a rescue is slow."""
COSTLY_TRY, LITTLE_LOWERING, SMALL_DIAGRAM = 1000, 2e8, 0.006
"""XLA is no faster than NumPy at retrying, and several times as fast at walking a diagram. So where
a try computes more bits than this, a diagram gets about the time that the program took to plan."""
RESCUED_N = 30
"""The samples that a rescue's plan is made for. Most draw one, but a state may come again."""
STARVED = 0.5
"""A block for which more of a pilot's samples get nothing, in about 10,000 tries, is refused."""
PILOTS = 4
"""Rounds of measuring and improving. Each can pass what one stage needs on to the one before."""
FEW_TRIES = 4
"""With no more for a sample, a tighter envelope would seldom repay its extra terms."""
MANY_TRIES = 64
"""With more on average, some earlier values are likely to have no completion at all."""
WORTH_A_SEARCH = 3e8
"""The least work that a search for a tighter envelope must stand to save."""
ONE_BLOCK = 0.5
"""Of what is left, the most for that search, since other blocks may need one too."""
ANY_STATE, EASILY_RESCUED = 0.05, 1 << 32
"""The most for that search if it only serves odd state: all but vast values have a plan already,
or the defaults can have one and the words have so few combinations that a rescue is cheap."""
ONE_WAY = 0.4
"""Of what is left, for each of the costly routes for a goal. None is likelier than another."""
QUICK_ROWS, CONTROL_ROWS, MOST_ROWS = 1 << 12, 1 << 16, 1 << 20
"""The rows of a table made before anything is measured; of one with volumes to add up; of any."""
FIELD, MOST_FIELDS, BELOW_FIELDS = 1 << 8, 1 << 32, 0.3
"""An instruction's fields have so many values each, and together. Their diagram is mostly small,
since rules tell few of the combinations apart; this share is for finding out."""
FEW_WORDS = 6
"""A goal with no more is split on its controls before anything is measured: that is cheap."""
HUB = 0.25
"""A control that is in this share of the clauses is split on first, as a length is."""
DEEPEST, DEEPEST_COUNT = 5, 40
"""How often a goal may be rewritten in cases. A count has nothing to fall back on but bits."""

# A simulator's calls

CALL_STATE = 0.05
"""For a program with literals as state. Without one, each set of them is compiled on its own."""
CALL_EXACT = 0.25
"""For words, and again for bits. A simulation stands still meanwhile."""
CALL_AGAIN = 0.02
"""Of those, for constraints that could not be made exact with other literals."""
FEW_INEXACT = 3
"""After so many such calls, if they are most, the SAT solver takes all: trying costs a second."""
CALL_VERDICT = 0.02
"""For deciding a part without compiling it. Compiling decides it too."""
ENDLESS = 1e9
"""The effort of the SAT solver that has the last word."""

# One part

FEW_CELLS = 17
"""Up to 2 to this power, a diagram costs little more than tensors, and samples much faster."""
ORDER_SEARCH = 0.1
"""Of what the best order so far would cost, for seeking a better one, which saves at most that."""
FLOW_SEARCH = 0.03
"""The same for FlowCutter, after that."""
ORDERING, LEAST_ORDERING = 0.1, 0.03
"""For all of a part's greedy orders, and the least effort: without one, nothing can be tried."""
SLOW_TO_PLAN = 2000
"""With more variables, tensors are only planned if the first order is not hopeless."""
WORTH_A_SOLVER = 200
"""With fewer variables, a diagram shows that there is a solution sooner than a solver starts."""
SATISFIABILITY = 0.9
"""Of what is left, for a part that only has to have a solution: there a solver is the best bet."""
HEAD_START = 1e6
"""Work for each variable, that of four small buckets. Most parts need no more, nor other orders."""
CASE_SPLIT = 0.7
"""Of what is left. A shift by a variable has no one good order, so this is its best hope."""
HUB_SPLIT, WIDE_CELLS = 0.3, 34
"""Of what is left, for splitting on hubs, which ends soon or never; and log2 of the fewest cells
that make it worth trying."""
CUBE_START = 4e5
"""`HEAD_START`, for a case that could be split again: little more than its buckets must cost."""
DIAGRAM_OF_WORDS, DIAGRAM_OF_RULES, DIAGRAM_OF_WEIGHTS = (2.0, 5e9), (1.5, 1e9), (0.5, 0.0)
"""How long to try for a diagram where tensors would do: a multiple of their work, and so much more.

A diagram samples much faster and counts in one pass. Words are for sampling, and always leave
tensors nearly empty; weights seldom do.
"""
BEFORE_PRUNING = 0.02
"""Of what is left, for the race before a solver is started, which most races never need."""
PRUNING = 0.1
"""Of what is left, for finding the values that no solution has. There may be none."""
PRUNED_ENOUGH = 0.8
"""Starting again loses the race so far, so it must leave less than this share of the bits."""
QUALIFYING, FINALISTS = 0.02, 4
"""After this share only so many orders stay in a race, since each one slows the winner."""
TELLING_STEP, STEEP, OVER_BUDGET = 0.005, 8, 3
"""An order is given up once one bucket takes this share, and so many times as much as six buckets
before, if at that cost alone the buckets below would take so many times what is left."""
ENTRY_FEES = 0.25
"""Of what is left, the most for finding and laying out more orders, which builds nothing."""

# A part that is all but a CNF

FEW_VARIABLES = 30
"""With no more, a diagram or tensors are sure to be quick, and no child process is worth it."""
BEFORE_SEARCH = 1.2e9
"""For a diagram first, since that samples several times as fast as a d-DNNF."""
FIRST_TURN, LONGER_TURN = 7e8, 1.5
"""The search's first turn, and how its total grows."""
SEARCH_ALONE = 3e9
"""The race waits for so long, in which the search finishes most of what it can."""
CELLS_AS_WORK = 50
"""About the least that tensors cost, for each cell of the largest."""
RACE_BESIDE_SEARCH = 0.3
"""The race's work as a share of the search's. It wins less often, and on other parts."""
SIMPLIFYING, MOST_SIMPLIFYING = 0.05, 6e8
"""Of what is left, and at most, for shortening clauses. The first of it gains the most."""
BEFORE_DECOMPOSING, FIRST_ATTEMPT = 3e7, 4e8
"""For a search with no decomposition, about what one costs; and along each of the first few."""
FAVOURITE = 3
"""After each round of new orders, the one that has got furthest gets so many times their work."""
DECOMPOSING = 0.7
"""For finding a decomposition, as a share of the work along it. A good one saves nearly all."""
BEFORE_GIVING_UP = 0.08
"""So much is spent on any part, however hopeless it looks."""
WIDE, MISJUDGED = 40, 4
"""A part is plainly out of reach if it is so wide, and the search's pace says that its work would
have to double so many more times than the budget allows. The cache speeds up a narrow one."""

# An optimum

QUICK_OPTIMUM = 0.01
"""For elimination before a solver, which takes about a third of this just to start."""
LONG_RANGE, LITTLE_ARITHMETIC = 64, 5e7
"""The solver goes first past so much lowering, a dozen sums, for variables with more values."""
QUICK_RELAXATION, QUICK_CORES, LONG_CP = 0.04, 0.08, 0.2
"""For each of CP-SAT's two searches, before elimination and after. Most need far less, or more."""
MIN_SUM = 0.3
"""For the whole problem at once. Ceilings, which reach wider problems, get what all these leave."""
CEILING_LOWERING, CEILING_SOLVER, CEILING_DIAGRAM = 0.02, 0.05, 0.06
"""For the steps under one ceiling: small, since a search tries several."""
CEILING_FAILURES = 2
"""Once so many ceilings have been too high to contract, lower ones seldom close the gap."""

# Samples by `auto`, and bounds

FIRST_TRY = 0.1
"""For a diagram, whose size no plan can foresee. Most that can be built at all come quickly."""
SECOND_TRY = 0.5
"""For a diagram again, once rejection has failed: exactness is worth a longer wait."""
HOPELESS_BITS = 64
"""Where a bucket has more cells than 2 to this power, a diagram is small at once or never."""
DRAWING = 0.5
"""The most that a pilot run may predict for the draws, since it may be out by a factor of two."""
GOOD_CHOICE, LEAST_CHOICE = 20, 4
"""The effective number of solutions to resample each one from. The bias falls as its inverse."""
MEASURABLE = 30
"""A pilot's effective size is only believed from here."""
BOUND_ELIMINATION = 0.3
"""For the mini-buckets of an upper bound. The lower bounds eliminate twice more."""
BOUND_SAMPLING, BOUND_SEARCH = 0.1, 0.1
"""For the estimate's draws, and for one solution if they found none. Both gain slowly with more."""

# Inside the approximate methods

TYPICAL_N = 10_000
"""The budget is for up to so many samples, and more get more in proportion. An i-bound is chosen
for so many too, so that what is drawn does not depend on n."""
PROPOSAL_ELIMINATION = 0.15
"""For the largest mini-buckets of a proposal, which leaves most of the effort for drawing."""
PILOT = 0.02
"""For one trial run of a proposal. There is one for each i-bound that is tried."""
FIRST_PROPAGATION = 0.05
"""For IJGP without evidence. It runs once, and every sample starts from its messages."""
STAGE_PROPOSAL, STAGE_QUESTION = 0.05, 0.02
"""For a stage's own diagram, and for whether a value has a solution. Past either it is rough."""
SEARCH_QUESTION = 2e-4
"""A question that needs more starts the sample afresh, with twice the allowance."""
TABLES_QUESTION = 2e-3
"""For listing the solutions under some random tables. Other tables may well be easier."""
WALK_REFUTATION = 0.25
"""For showing that there is no solution, which a walk cannot. In doubt, the walk goes ahead."""
VARIED_STARTS = 0.05
"""Of what is left after one solution, for others. They only help to expose chains that stick."""
PLAIN_WARM_UP, WARM_UP = 0.1, 0.5
"""For chains to agree before they are tempered, and at all. The other half is for the draws."""
SPARE_THINNING, THINNING = 0.1, 0.5
"""For sweeps between draws: more than the correlation time asks for, and as many as it does."""
TUNING_STEP = 0.01
"""For the sweeps of one step of tuning by chains, of which there may be about seventy."""

# Covering suites

COVER_POOL = 1 << 14
"""Columns with at most so many assignments are covered from samples, which show most of them."""
COVER_BITS = 8192
"""So are any columns beside more bits than this, which would slow every call of the SAT solver."""
COVER_SPREAD = 0.04
"""For samples in which the columns are drawn first. Without them, rare ones come one by one."""
COVER_QUESTION = 2e7
"""The work for a row that would be welcome. Past it, a less demanding one is asked for."""
COVER_SEARCH, COVER_RESERVE = 0.5, 0.02
"""The most for shrinking a suite, and what it leaves for the last move and the result."""
COVER_PATIENCE = 0.03
"""For one row less; and besides, all the work so far, times the effort."""
COVER_MOVES = 8
"""The most moves for one row less, for each cell of the suite and each unit of effort."""
