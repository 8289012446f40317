/* The circuit. Each gate is a * b + c * d, of earlier gates or leaves, and no two are alike. */

enum { ZERO, ONE };

typedef struct { int operands[4]; } Gate;
typedef struct { int variable, value; } Factor; /* a leaf or a gate, and its first variable */

static int leaves;
static Vector(Gate) gates; /* numbered from `leaves` */
static int *gate_table;
static int64_t gate_slots;

static int *gate_slot(const Gate *gate) {
    uint64_t hash = 0;
    for (int i = 0; i < 4; i++) hash = (hash + gate->operands[i]) * 0x9E3779B97F4A7C15u;
    for (hash >>= 32;; hash++) {
        int *slot = gate_table + (hash & (gate_slots - 1));
        if (!*slot || !memcmp(gates.at + (*slot - leaves), gate, sizeof *gate)) return slot;
    }
}

static int gate(int a, int b, int c, int d) {
    if (2 * gates.size >= gate_slots) {
        release(gate_table, gate_slots * sizeof(int));
        gate_slots = gate_slots ? 2 * gate_slots : 1024;
        gate_table = zeros(gate_slots, sizeof(int));
        for (int i = 0; i < gates.size; i++) *gate_slot(gates.at + i) = leaves + i;
        work += 50 * gates.size;
    }
    Gate wanted = {{a, b, c, d}};
    int *slot = gate_slot(&wanted);
    if (!*slot) *slot = leaves + gates.size, push(gates, wanted);
    work += 50;
    return *slot;
}

static int times(int a, int b) { return a == ONE ? b : b == ONE ? a : gate(a, b, ZERO, ZERO); }

/* Factors in the order of their variables are multiplied as a radix tree. So products that agree
on a range of variables share gates, and neighbours in a record are neighbours here. */
static int product(const Factor *factors, int count) {
    if (count < 2) return count ? factors->value : ONE;
    int last = factors[count - 1].variable, half = 1;
    int bit = 31 - __builtin_clz(factors->variable ^ last);
    while (factors[half].variable >> bit != last >> bit) half++;
    int low = product(factors, half);
    return times(low, product(factors + half, count - half));
}

/* Send the gates that the root needs, each followed by its height, and last the root. */
static void reply_with_circuit(int root) {
    int total = leaves + gates.size, kept = leaves;
    int *number = zeros(total, sizeof(int));
    Ints message = {0};
    number[root] = 1;
    for (int at = total - 1; at >= leaves; at--)
        for (int i = 0; i < 4 && number[at]; i++) number[gates.at[at - leaves].operands[i]] = 1;
    for (int at = 0; at < leaves; at++) number[at] = at;
    for (int at = leaves; at < total; at++) {
        if (!number[at]) continue;
        int height = 0;
        for (int i = 0; i < 4; i++) {
            int operand = number[gates.at[at - leaves].operands[i]];
            int below = operand < leaves ? 0 : message.at[5 * (int64_t)(operand - leaves) + 4];
            if (below > height) height = below;
            push(message, operand);
        }
        push(message, height + 1);
        number[at] = kept++;
    }
    push(message, number[root]);
    work += 40 * gates.size;
    reply(FINISHED, message.at, message.size);
}
