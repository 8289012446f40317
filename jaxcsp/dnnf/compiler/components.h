/* What is left of a formula, in parts that share no variable (Bayardo and Pehoushek, 2000). */

typedef struct {
    int variables, variable_count; /* where they are listed in `lists`, in rising order */
    int clauses, clause_count;     /* the same; each is twice its number, plus 1 if it has shrunk */
    int best;                      /* the variable to decide next, or -1 if all are hidden */
    int is_solved;                 /* whether `model` satisfies it */
    int gate;                      /* or ZERO, until that is known */
} Component;

static Ints formula, starts; /* the clauses that define components, one after another */
static Ints lists;
static Vector(Component) components; /* a stack, as `lists` is */

static double *priority;
static int *leader, *occurrences, *home;
static Ints open_clauses; /* for each: its entry in a list, a variable, whether it is solved */

static void start_components(void) {
    leader = zeros(variables, sizeof(int)), home = zeros(variables, sizeof(int));
    occurrences = zeros(variables, sizeof(int));
    reserve(open_clauses, 3 * starts.size);
    resize_cache(64, 0);
}

static inline int find(int variable) {
    while (leader[variable] != variable) variable = leader[variable] = leader[leader[variable]];
    return variable;
}

/* Join the open variables of each clause that is not yet true, and list those clauses. */
static void connect(Component whole) {
    const int *clauses = lists.at + whole.clauses, *start = starts.at, *literals = formula.at;
    int *out = open_clauses.at;
    int64_t spent = 0;
    for (int i = 0; i < whole.clause_count; i++) {
        int number = clauses[i] >> 1, root = -1, has_shrunk = 0, holds = 0;
        const int *first = literals + start[number], *end = literals + start[number + 1], *at;
        for (at = first; at < end && truth[*at] <= 0; at++) {}
        spent += 5 + at - first;
        if (at < end) continue;
        for (at = first; at < end; at++) {
            if (truth[*at]) {
                has_shrunk = 1;
                continue;
            }
            int variable = *at >> 1, own = find(variable);
            occurrences[variable]++;
            holds |= model[variable] == (*at & 1);
            if (root < 0 || own == root) root = own;
            else if (own < root) leader[root] = own, root = own;
            else leader[own] = root;
        }
        spent += 8 + 4 * (end - first);
        *out++ = 2 * number + has_shrunk, *out++ = root, *out++ = holds;
    }
    open_clauses.size = out - open_clauses.at;
    work += spent;
}

/* Frequency and conflicts (Sang, Beame and Kautz, 2005), on top of the place in a tree
decomposition (Korhonen and Järvisalo, 2021). */
static inline double score(int variable) {
    return priority[variable] + occurrences[variable] + blame[variable];
}

/* Push the components that a larger one has fallen into. A variable in none has no occurrences. */
static void split(Component whole) {
    int first = components.size;
    reserve(lists, whole.variable_count + whole.clause_count);
    const int *scope = lists.at + whole.variables;
    for (int i = 0; i < whole.variable_count; i++)
        leader[scope[i]] = scope[i], occurrences[scope[i]] = 0;
    connect(whole);
    for (int i = 0; i < whole.variable_count; i++) {
        int variable = scope[i];
        if (!occurrences[variable]) continue;
        /* A leader is lower than those that it leads, so it has come already. */
        int is_leader = leader[variable] == variable;
        home[variable] = is_leader ? components.size : home[leader[variable]];
        if (is_leader) push(components, (Component){.best = -1, .is_solved = 1});
        Component *own = components.at + home[variable];
        own->variable_count++;
        if (!is_hidden[variable] && (own->best < 0 || score(variable) > score(own->best)))
            own->best = variable;
    }
    const int *end = open_clauses.at + open_clauses.size;
    for (const int *at = open_clauses.at; at < end; at += 3)
        components.at[home[at[1]]].clause_count++;
    for (Component *own = components.at + first; own < components.at + components.size; own++) {
        own->variables = lists.size, own->clauses = lists.size + own->variable_count;
        lists.size = own->clauses + own->clause_count;
        own->variable_count = own->clause_count = 0;
    }
    for (int i = 0; i < whole.variable_count; i++) {
        if (!occurrences[scope[i]]) continue;
        Component *own = components.at + home[scope[i]];
        lists.at[own->variables + own->variable_count++] = scope[i];
    }
    for (const int *at = open_clauses.at; at < end; at += 3) {
        Component *own = components.at + home[at[1]];
        lists.at[own->clauses + own->clause_count++] = at[0];
        own->is_solved &= at[2];
    }
    work += 100 + 15 * whole.variable_count;
}

/* The variables and the shrunk clauses: a whole clause is there whenever its variables are. */
static void make_key(Component component) {
    const int *scope = lists.at + component.variables, *clauses = lists.at + component.clauses;
    start_key(component.variable_count + component.clause_count);
    for (int i = 0; i < component.variable_count; i++)
        add_to_key(scope[i] - (i ? scope[i - 1] : -1));
    add_to_key(0);
    for (int i = 0, last = -1; i < component.clause_count; i++)
        if (clauses[i] & 1) add_to_key((clauses[i] >> 1) - last), last = clauses[i] >> 1;
    work += 2 * (component.variable_count + component.clause_count);
}
