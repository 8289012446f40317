/* The same solutions from fewer and shorter clauses (Piette, Hamadi and Saïs, 2008), which fall
apart sooner. Only the formula's own clauses may be there: a learned one would prove its parents. */

static Ints shortened;

/* Assume a clause false, a literal at a time. Leaves in `shortened` the literals that are needed,
and returns whether the other clauses imply them. */
static int vivified(int place) {
    Clause *clause = clause_at(place);
    int is_implied = 0;
    shortened.size = 0;
    ignored = place;
    for (int i = 0; i < clause->size && !is_implied; i++) {
        int literal = clause->literals[i];
        if (truth[literal] < 0) continue;
        push(shortened, literal);
        is_implied = truth[literal] > 0 || (decide(literal ^ 1), propagate());
    }
    ignored = NO_CLAUSE;
    backtrack(0);
    return is_implied;
}

static int is_satisfied(const Clause *clause) {
    for (int i = 0; i < clause->size; i++)
        if (truth[clause->literals[i]] > 0) return 1;
    return 0;
}

/* Both of these return 0 if they find that there is no solution. */
static int probe(int64_t until) {
    char *is_safe = zeros(2 * variables, 1); /* since a literal that did not fail implies it */
    int conflict = NO_CLAUSE;
    for (int literal = 0; literal < 2 * variables && work < until && !conflict; literal++) {
        if (truth[literal] || is_safe[literal]) continue;
        decide(literal);
        int has_failed = propagate();
        for (int at = decisions.at[0]; at < assigned && !has_failed; at++) is_safe[trail[at]] = 1;
        backtrack(0);
        if (has_failed) assign(literal ^ 1, NO_CLAUSE), conflict = propagate();
        keep_to_allowance();
    }
    release(is_safe, 2 * variables);
    return !conflict;
}

/* A clause that the others imply is set aside, and one that can be shorter is replaced. */
static int vivify(int64_t until) {
    for (int place = 1; place < arena.size && work < until; place = next_clause(place)) {
        if (clause_at(place)->glue || is_satisfied(clause_at(place))) continue;
        int is_implied = vivified(place), size = clause_at(place)->size;
        keep_to_allowance();
        if (is_implied) set_aside(place, size == 2 ? 1 : KEPT_GLUE + 1);
        else if (shortened.size < size) set_aside(place, REPLACED);
        else continue;
        if (is_implied && shortened.size > 1) continue;
        if (!add_tidied(shortened.at, shortened.size, 0) || propagate()) return 0;
    }
    return 1;
}

/* What was set aside comes back as learned: it propagates, but holds no component together. */
static int simplify(int64_t allowed) {
    int64_t until = work + allowed;
    int gone = substitute();
    for (int before = -1; gone >= 0 && work < until && (gone || assigned > before);) {
        before = assigned;
        if (!probe((work + until) / 2) || !vivify(until)) return 0;
        gone = substitute();
    }
    if (gone < 0) return 0;
    each_clause(place) {
        Clause *clause = clause_at(place);
        if (!clause->glue) continue;
        for (int i = 0, open = 0; i < clause->size && open < 2; i++) {
            int literal = clause->literals[i];
            if (truth[literal] >= 0)
                clause->literals[i] = clause->literals[open], clause->literals[open++] = literal;
        }
        clause->used = 0;
        watch(place);
    }
    return 1;
}
