/* Clauses, the trail, and unit propagation by two watched literals (Moskewicz et al., 2001).

Literal 2v + b says that variable v has the value b. */

typedef struct {
    int size;
    int glue; /* of a learned clause, the levels that it spans; of the formula's, 0 or REPLACED */
    int used; /* whether a conflict has needed it lately */
    int literals[];
} Clause;

typedef struct {
    int blocker; /* another literal of the clause, which is often true */
    int clause;  /* its place in the arena; negated, if the blocker is its only other literal */
} Watch;

enum { NO_CLAUSE = 0, REPLACED = -1, HEADER = sizeof(Clause) / sizeof(int) };

static int variables;
static Ints arena;
static Vector(Watch) *watches; /* for each literal, the clauses to visit when it becomes false */
static signed char *truth;     /* for each literal: 1, -1, or 0 while it is open */
static int *level, *reason;    /* for each variable that has a value */
static int *trail, assigned, propagated;
static Ints decisions; /* where each level starts on the trail */
static int ignored;    /* a clause that does not propagate */

static inline Clause *clause_at(int place) { return (Clause *)(arena.at + place); }
static inline int next_clause(int place) { return place + HEADER + clause_at(place)->size; }
#define each_clause(place) for (int place = 1; place < arena.size; place = next_clause(place))

static void start_propagation(void) {
    watches = zeros(2 * variables, sizeof *watches);
    truth = zeros(2 * variables, 1);
    level = zeros(variables, sizeof(int));
    reason = zeros(variables, sizeof(int));
    trail = zeros(variables, sizeof(int));
    push(arena, 0);
}

static void watch(int place) {
    Clause *clause = clause_at(place);
    for (int i = 0; i < 2; i++)
        push(watches[clause->literals[i]],
             (Watch){clause->literals[!i], clause->size == 2 ? -place : place});
}

/* The clause stops propagating, and is no longer one of the formula's. */
static void set_aside(int place, int glue) {
    clause_at(place)->glue = glue;
    for (int i = 0; i < 2; i++) {
        int literal = clause_at(place)->literals[i], at = watches[literal].size;
        Watch *list = watches[literal].at;
        while (abs(list[--at].clause) != place) work++;
        list[at] = list[--watches[literal].size];
    }
}

static int add_clause(const int *literals, int size, int glue) {
    reserve(arena, HEADER + size);
    int place = arena.size;
    arena.size += HEADER + size;
    *clause_at(place) = (Clause){size, glue, 1};
    memcpy(clause_at(place)->literals, literals, size * sizeof(int));
    watch(place);
    return place;
}

static inline void assign(int literal, int why) {
    truth[literal] = 1;
    truth[literal ^ 1] = -1;
    level[literal >> 1] = decisions.size;
    reason[literal >> 1] = why;
    trail[assigned++] = literal;
}

static void decide(int literal) {
    push(decisions, assigned);
    assign(literal, NO_CLAUSE);
}

static void backtrack(int to) {
    if (decisions.size <= to) return;
    while (assigned > decisions.at[to]) {
        int literal = trail[--assigned];
        truth[literal] = truth[literal ^ 1] = 0;
    }
    propagated = assigned;
    decisions.size = to;
}

/* Returns a clause that has become false, if any has. */
static int propagate(void) {
    int conflict = NO_CLAUSE;
    int64_t spent = 0;
    while (!conflict && propagated < assigned) {
        int falsified = trail[propagated++] ^ 1;
        Watch *from = watches[falsified].at, *to = from, *end = from + watches[falsified].size;
        spent += 20 + 3 * (end - from);
        while (from < end) {
            Watch seen = *to++ = *from++;
            int place = abs(seen.clause), other = seen.blocker;
            if (truth[other] > 0 || place == ignored) continue;
            if (seen.clause > 0) {
                Clause *clause = clause_at(place);
                int *literals = clause->literals, i = 2;
                to[-1].blocker = other = literals[0] ^ literals[1] ^ falsified;
                spent += 20;
                if (truth[other] > 0) continue;
                while (i < clause->size && truth[literals[i]] < 0) i++;
                spent += i;
                if (i < clause->size) {
                    literals[0] = other, literals[1] = literals[i], literals[i] = falsified;
                    push(watches[literals[1]], (Watch){other, place});
                    to--;
                    continue;
                }
            }
            if (truth[other] < 0) {
                conflict = place;
                break;
            }
            assign(other, place);
        }
        while (from < end) *to++ = *from++;
        watches[falsified].size = to - watches[falsified].at;
    }
    work += spent;
    return conflict;
}
