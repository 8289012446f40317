/* A SAT solver that learns from conflicts (Marques-Silva and Sakallah, 1999), and works on one
component at a time, under the decisions that the search for the circuit has made. */

enum { RESTART = 100, FIRST_LIMIT = 4000, LIMIT_STEP = 300, KEPT_GLUE = 2, DEEPEST_PROOF = 30 };
enum { UNSEEN, IMPLIED, NOT_IMPLIED };

static char *model;      /* a value for each variable: a solution of each component that waits */
static char *phase;      /* the value to try first */
static double *activity; /* for the solver's decisions */
static double bump = 1;
static double *blame;    /* for the search's: in how many recent conflicts each variable was */
static Ints facts;       /* learned literals, which hold under any decisions */
static Ints lesson, marked;
static char *mark;
static int64_t *level_seen, conflicts, learned, learned_limit = FIRST_LIMIT;

static Ints heap;       /* of the variables to decide, the most active first */
static int *heap_place; /* counted from 1; 0 if it is not there */
static char *in_scope;

static void start_learning(void) {
    model = zeros(variables, 1), phase = zeros(variables, 1);
    mark = zeros(variables, 1), in_scope = zeros(variables, 1);
    activity = zeros(variables, sizeof(double)), blame = zeros(variables, sizeof(double));
    level_seen = zeros(variables + 1, sizeof(int64_t));
    heap_place = zeros(variables, sizeof(int));
}

static void put_in_heap(int variable, int at) { heap_place[heap.at[at] = variable] = at + 1; }

static void rise(int variable) {
    int at = heap_place[variable] - 1;
    for (; at && activity[heap.at[(at - 1) / 2]] < activity[variable]; at = (at - 1) / 2)
        put_in_heap(heap.at[(at - 1) / 2], at);
    put_in_heap(variable, at);
}

static void enqueue(int variable) {
    if (heap_place[variable]) return;
    push(heap, variable);
    heap_place[variable] = heap.size;
    rise(variable);
    work += 15;
}

static int most_active(void) {
    int top = heap.at[0], last = heap.at[--heap.size], at = 0;
    for (int child; (child = 2 * at + 1) < heap.size; at = child) {
        child += child + 1 < heap.size && activity[heap.at[child + 1]] > activity[heap.at[child]];
        if (activity[heap.at[child]] <= activity[last]) break;
        put_in_heap(heap.at[child], at);
    }
    put_in_heap(last, at);
    heap_place[top] = 0;
    work += 50;
    return top;
}

static void involve(int variable) {
    blame[variable] += 1;
    activity[variable] += bump;
    if (heap_place[variable]) rise(variable);
}

static void age(void) {
    if (++conflicts % 256 == 0) {
        for (int v = 0; v < variables; v++) blame[v] = blame[v] < 1e-3 ? 0 : blame[v] / 2;
        work += variables;
    }
    if ((bump *= 1.05) > 1e100) {
        for (int v = 0; v < variables; v++) activity[v] *= 1e-100;
        bump *= 1e-100;
    }
}

/* Whether the other literals of the lesson imply this variable's (Sörensson and Biere, 2009). */
static int is_redundant(int variable, int depth) {
    if (!reason[variable] || depth > DEEPEST_PROOF) return 0;
    Clause *clause = clause_at(reason[variable]);
    work += 20 + 4 * clause->size;
    for (int i = 0; i < clause->size; i++) {
        int other = clause->literals[i] >> 1;
        if (other == variable || !level[other]) continue;
        if (!mark[other]) {
            mark[other] = is_redundant(other, depth + 1) ? IMPLIED : NOT_IMPLIED;
            push(marked, other);
        }
        if (mark[other] == NOT_IMPLIED) return 0;
    }
    return 1;
}

/* Resolve back to the first unique implication point, whose literal starts the lesson. Returns 0
if the conflict owes nothing to the latest decision. */
static int analyse(int conflict) {
    int open = 0, at = assigned, pivot = -1;
    lesson.size = marked.size = 0;
    push(lesson, 0);
    do {
        Clause *clause = clause_at(conflict);
        clause->used = 1;
        work += 40 + 8 * clause->size;
        for (int i = 0; i < clause->size; i++) {
            int variable = clause->literals[i] >> 1;
            if (mark[variable] || !level[variable]) continue;
            mark[variable] = IMPLIED;
            push(marked, variable);
            involve(variable);
            if (level[variable] == decisions.size) open++;
            else push(lesson, clause->literals[i]);
        }
        if (!open) break;
        while (pivot = trail[--at], !mark[pivot >> 1] || !level[pivot >> 1]) {}
        conflict = reason[pivot >> 1];
    } while (--open);
    lesson.at[0] = pivot ^ 1;
    int kept = 1;
    for (int i = 1; i < lesson.size; i++)
        if (!is_redundant(lesson.at[i] >> 1, 0)) lesson.at[kept++] = lesson.at[i];
    lesson.size = kept;
    for (int i = 0; i < marked.size; i++) mark[marked.at[i]] = UNSEEN;
    age();
    return pivot >= 0;
}

/* Keep the lesson as a clause, with its latest other literal second. */
static int learn(void) {
    int *literals = lesson.at, glue = 1;
    if (lesson.size == 1) return push(facts, literals[0]), NO_CLAUSE;
    for (int i = 1; i < lesson.size; i++) {
        int literal = literals[i], own = level[literal >> 1];
        glue += level_seen[own] != conflicts;
        level_seen[own] = conflicts;
        if (own > level[literals[1] >> 1]) literals[i] = literals[1], literals[1] = literal;
    }
    learned++;
    return add_clause(literals, lesson.size, glue);
}

/* A fact is at level 0 wherever it stands on the trail, so no lesson mentions it. */
static void assign_fact(int literal) {
    assign(literal, NO_CLAUSE);
    level[literal >> 1] = 0;
}

static int is_reason(int place) {
    int *literals = clause_at(place)->literals;
    for (int i = 0; i < 2; i++)
        if (truth[literals[i]] > 0 && reason[literals[i] >> 1] == place) return 1;
    return 0;
}

/* Drop the learned clauses that are neither tight nor lately used (Audemard and Simon, 2009). */
static void forget(void) {
    int to = 1;
    for (int literal = 0; literal < 2 * variables; literal++) watches[literal].size = 0;
    learned = 0;
    for (int from = 1, next; from < arena.size; from = next) {
        Clause *clause = clause_at(from);
        next = next_clause(from);
        if (clause->glue > KEPT_GLUE && !clause->used && !is_reason(from)) continue;
        for (int i = 0; i < 2; i++)
            if (reason[clause->literals[i] >> 1] == from) reason[clause->literals[i] >> 1] = to;
        clause->used = 0;
        learned += clause->glue > KEPT_GLUE;
        memmove(arena.at + to, clause, (next - from) * sizeof(int));
        watch(to);
        to += next - from;
    }
    work += 10 * arena.size + 4 * variables;
    arena.size = to;
    learned_limit = learned + FIRST_LIMIT + conflicts / LIMIT_STEP;
}

static void retreat(int to) {
    if (decisions.size <= to) return;
    for (int at = decisions.at[to]; at < assigned; at++) {
        int variable = trail[at] >> 1;
        phase[variable] = trail[at] & 1;
        if (in_scope[variable]) enqueue(variable);
    }
    backtrack(to);
}

/* The sequence 1 1 2 1 1 2 4 ... of Luby, Sinclair and Zuckerman (1993), from index 1. */
static int64_t luby(int64_t index) {
    int64_t whole = 1;
    while (whole < index) whole = 2 * whole + 1;
    return whole == index ? (whole + 1) / 2 : luby(index - whole / 2);
}

/* Whether the variables of a component can all be given values, which then go into `model`.

The decisions so far stay. Literals that turn out to follow from them are left on the trail. */
static int solve(const int *scope, int count) {
    int base = decisions.size, next = 0, is_solved = 0;
    int64_t restarts = 1, patience = RESTART;
    for (int i = 0; i < count; i++) phase[scope[i]] = model[scope[i]];
    for (;;) {
        int conflict = propagate();
        if (conflict) {
            if (!decisions.size || !analyse(conflict)) break;
            int why = learn(), to = why ? level[lesson.at[1] >> 1] : 0;
            if (decisions.size == base) break;
            /* Most calls meet no conflict, and so need no heap. */
            if (!in_scope[scope[0]])
                for (int i = 0; i < count; i++) in_scope[scope[i]] = 1, enqueue(scope[i]);
            next = count;
            retreat(to > base ? to : base);
            why ? assign(lesson.at[0], why) : assign_fact(lesson.at[0]);
            patience--;
            keep_to_allowance();
            continue;
        }
        if (patience <= 0) retreat(base), patience = RESTART * luby(++restarts);
        if (learned > learned_limit) forget();
        int variable = -1;
        while (variable < 0 && (next < count || heap.size)) {
            variable = next < count ? scope[next++] : most_active();
            if (truth[2 * variable]) variable = -1;
        }
        if ((is_solved = variable < 0)) break;
        decide(2 * variable + phase[variable]);
    }
    for (int i = 0; i < count; i++) {
        if (is_solved) model[scope[i]] = truth[2 * scope[i] + 1] > 0;
        in_scope[scope[i]] = heap_place[scope[i]] = 0;
    }
    heap.size = 0;
    work += 10 * count;
    backtrack(base);
    return is_solved;
}
