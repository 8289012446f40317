/* Compile clauses to a smooth decision-DNNF, by search with component caching and clause learning.

As in D4 (Lagniez and Marquis, 2017), a component is only entered once it and all that wait beside
it are known to have solutions. So whatever a learned clause implies in it follows from the
component alone, and its gate holds wherever it comes again.

The program is a child of `search.py`, which describes what they say to each other. Nothing here
reads a clock or an address, so the same input gives the same circuit on every machine. */

#include <pthread.h>

#include "budget.h"
#include "propagation.h"
#include "learning.h"
#include "gates.h"
#include "equivalences.h"
#include "vivification.h"
#include "cache.h"
#include "components.h"

enum { STACK_PER_VARIABLE = 1024 };

typedef struct { int literals, parts; } Branch; /* two factors, of which the first may be ZERO */

static Vector(Factor) factors;
static int64_t deadline; /* the work at which this attempt is given up; its cache stays */
static int64_t halfway;
static int progress[3]; /* of an attempt: `Progress` in `search.py` */
enum { OPEN, REVERSED, CLOSED };

static int compile(Component component);

/* Split a component, and find a solution of each part. Returns 0 if one has none. */
static int split_and_solve(Component whole) {
    int first = components.size, listed = lists.size, known;
    do {
        components.size = first, lists.size = listed, known = assigned;
        split(whole);
        for (int i = first; i < components.size && assigned == known; i++) {
            Component *part = components.at + i;
            make_key(*part);
            if ((part->gate = entry_of_key()->gate) || part->is_solved) continue;
            if (!solve(lists.at + part->variables, part->variable_count)) return 0;
            if (part->best < 0 && assigned == known) remember(ONE);
        }
    } while (assigned > known);
    return 1;
}

/* The product of the variables that are set, and of those that no clause holds any more. */
static int literals_of(Component whole) {
    factors.size = 0;
    for (int i = 0; i < whole.variable_count; i++) {
        int v = lists.at[whole.variables + i];
        if (occurrences[v] || is_hidden[v]) continue;
        int value = truth[2 * v] ? leaf[2 * v + (truth[2 * v] < 0)]
                                 : gate(leaf[2 * v], ONE, leaf[2 * v + 1], ONE);
        if (value != ONE) push(factors, (Factor){v, value});
    }
    return product(factors.at, factors.size);
}

/* What is left of a component under the decisions so far, which have been propagated. */
static Branch rest_of(Component whole) {
    Branch branch = {ZERO, ZERO};
    int first = components.size, listed = lists.size;
    if (split_and_solve(whole)) {
        branch.literals = literals_of(whole);
        for (int i = first; i < components.size && work < deadline; i++) {
            Component part = components.at[i];
            if (part.gate) continue;
            int value = part.best < 0 ? ONE : compile(part);
            components.at[i].gate = value;
        }
        factors.size = 0;
        for (int i = first; i < components.size; i++) {
            Component part = components.at[i];
            if (part.gate != ONE) push(factors, (Factor){lists.at[part.variables], part.gate});
        }
        if (work < deadline) branch.parts = product(factors.at, factors.size);
    }
    components.size = first, lists.size = listed;
    return branch;
}

static Branch branch_on(Component component, int literal) {
    Branch branch = {ZERO, ZERO};
    int base = decisions.size, is_possible = 1;
    decide(literal);
    for (int i = 0; i < facts.size && is_possible; i++) {
        if (!truth[facts.at[i]]) assign_fact(facts.at[i]);
        is_possible = truth[facts.at[i]] > 0;
    }
    work += 100 + 2 * facts.size;
    int conflict = is_possible ? propagate() : NO_CLAUSE;
    if (conflict && analyse(conflict)) learn();
    if (is_possible && !conflict) branch = rest_of(component);
    backtrack(base);
    return branch;
}

/* The gate of a component that `model` satisfies; or ZERO, once the deadline has passed. */
static int compile(Component component) {
    keep_to_allowance();
    if (learned > learned_limit) forget();
    int literal = 2 * component.best + model[component.best];
    int is_early = work < halfway;
    Branch first = branch_on(component, literal);
    if (!first.parts) {
        check(work >= deadline);
        progress[OPEN] += is_early;
        return ZERO;
    }
    progress[REVERSED] += is_early && work >= halfway;
    Branch second = branch_on(component, literal ^ 1);
    if (second.literals && !second.parts) return ZERO;
    int value = !second.literals ? times(first.literals, first.parts)
                : literal & 1    ? gate(second.literals, second.parts, first.literals, first.parts)
                                 : gate(first.literals, first.parts, second.literals, second.parts);
    make_key(component);
    remember(value);
    progress[CLOSED] += progress[CLOSED] < 1 << 30;
    return value;
}

/* Read clauses, each ended by -1. Returns 0 if they plainly have no solution. */
static int read_clauses(void) {
    int64_t count = received();
    int *numbers = zeros(count, sizeof(int)), is_possible = 1;
    receive(numbers, sizeof(int), count);
    for (int *first = numbers, *at = first; at < numbers + count; at++)
        if (*at < 0) is_possible &= add_tidied(first, at - first, 0), first = at + 1;
    release(numbers, count * sizeof(int));
    return is_possible && !propagate();
}

/* The component that has every variable, and what is open of the formula's own clauses. */
static Component whole_formula(void) {
    Ints message = {0};
    each_clause(place) {
        Clause *clause = clause_at(place);
        if (clause->glue || is_satisfied(clause)) continue;
        push(starts, formula.size);
        for (int i = 0; i < clause->size; i++)
            if (!truth[clause->literals[i]])
                push(formula, clause->literals[i]), push(message, clause->literals[i]);
        push(message, -1);
    }
    reply(SIMPLIFIED, message.at, message.size);
    release(message.at, message.room * sizeof(int));
    Component whole = {0, variables, variables, starts.size};
    push(starts, formula.size);
    for (int v = 0; v < variables; v++) push(lists, v);
    for (int number = 0; number < whole.clause_count; number++) push(lists, 2 * number);
    return whole;
}

static void *run(void *nothing) {
    leaves = received();
    int64_t simplifying = received();
    receive(leaf = zeros(2 * variables, sizeof(int)), sizeof(int), 2 * variables);
    receive(is_hidden = zeros(variables, 1), 1, variables);
    priority = zeros(variables, sizeof(double));
    start_propagation(), start_learning();
    if (!read_clauses() || !simplify(simplifying)) return reply_with_circuit(ZERO), nothing;
    Component whole = whole_formula();
    start_components();
    for (;;) {
        deadline = received();
        allowance = 0;
        halfway = (work + deadline) / 2;
        memset(progress, 0, sizeof progress);
        receive(priority, sizeof(double), variables);
        Branch root = rest_of(whole);
        if (!root.literals) return reply_with_circuit(ZERO), nothing;
        if (root.parts) return reply_with_circuit(times(root.literals, root.parts)), nothing;
        reply(STOPPED, progress, 3);
    }
}

int main(void) {
    pthread_t thread; /* for a stack as deep as the search may go */
    pthread_attr_t options;
    memory = received(), variables = received();
    pthread_attr_init(&options);
    pthread_attr_setstacksize(&options, (((size_t)variables * STACK_PER_VARIABLE >> 20) + 2) << 20);
    if (pthread_create(&thread, &options, run, NULL)) out_of_memory();
    return pthread_join(thread, NULL);
}
