/* Literals that imply each other by clauses of two are replaced by one of them. Its leaf becomes
the product of theirs, so that a solution still has them all. */

static int *leaf;       /* for each literal: what the circuit gets where it is true */
static char *is_hidden; /* for each variable: whether solutions that differ only in it are one */

static int *found_at, *stand_in; /* for each literal; `stand_in` is -1 until its cycle is closed */
static Ints unclosed;
static int found;

/* Strongly connected components (Tarjan, 1972). Returns the earliest unclosed literal reached. */
static int explore(int literal) {
    int own = found_at[literal] = ++found, earliest = own, first = unclosed.size;
    push(unclosed, literal);
    for (int i = 0; i < watches[literal ^ 1].size; i++) {
        Watch watch = watches[literal ^ 1].at[i];
        int next = watch.blocker;
        if (watch.clause > 0 || truth[next] || stand_in[next] >= 0) continue;
        int reached = found_at[next] ? found_at[next] : explore(next);
        if (reached < earliest) earliest = reached;
    }
    work += 30 + 5 * watches[literal ^ 1].size;
    if (earliest < own) return earliest;
    int best = literal;
    for (int i = first; i < unclosed.size; i++) {
        int other = unclosed.at[i], gain = is_hidden[best >> 1] - is_hidden[other >> 1];
        if (gain > 0 || (!gain && other < best)) best = other;
    }
    while (unclosed.size > first) stand_in[unclosed.at[--unclosed.size]] = best;
    return own;
}

/* Add a clause at level 0, in whatever shape it comes. Returns 0 if it is false. */
static int add_tidied(int *literals, int count, int glue) {
    static char *is_there;
    int size = 0, holds = 0;
    if (!is_there) is_there = zeros(2 * variables, 1);
    for (int i = 0; i < count; i++) {
        int literal = literals[i];
        holds |= truth[literal] > 0 || is_there[literal ^ 1];
        if (!truth[literal] && !is_there[literal]) is_there[literals[size++] = literal] = 1;
    }
    for (int i = 0; i < size; i++) is_there[literals[i]] = 0;
    work += 40 + 10 * count;
    if (holds || !size) return holds;
    if (size == 1) assign(*literals, NO_CLAUSE);
    else if (glue) set_aside(add_clause(literals, size, 0), glue);
    else add_clause(literals, size, 0);
    return 1;
}

/* Rewrite every clause. Returns how many variables have gone, or -1 if there is no solution. */
static int substitute(void) {
    int gone = 0, is_possible = 1;
    if (!found_at) found_at = zeros(2 * variables, sizeof(int));
    if (!stand_in) stand_in = zeros(2 * variables, sizeof(int));
    for (int literal = 0; literal < 2 * variables; literal++)
        found_at[literal] = 0, stand_in[literal] = truth[literal] ? literal : -1;
    for (int literal = 0; literal < 2 * variables; literal++)
        if (stand_in[literal] < 0) explore(literal);
    for (int literal = 0; literal < 2 * variables; literal++) {
        int other = stand_in[literal];
        if (other == stand_in[literal ^ 1]) return -1;
        watches[literal].size = 0;
        if (other == literal) continue;
        if (!is_hidden[literal >> 1]) leaf[other] = times(leaf[other], leaf[literal]);
        if (literal & 1) is_hidden[literal >> 1] = 1, gone++;
    }
    Ints old = arena;
    arena = (Ints){0};
    push(arena, 0);
    for (int place = 1; place < old.size;) {
        Clause *clause = (Clause *)(old.at + place);
        place += HEADER + clause->size;
        for (int i = 0; i < clause->size; i++) clause->literals[i] = stand_in[clause->literals[i]];
        if (clause->glue != REPLACED)
            is_possible &= add_tidied(clause->literals, clause->size, clause->glue);
    }
    release(old.at, old.room * sizeof(int));
    return is_possible && !propagate() ? gone : -1;
}
