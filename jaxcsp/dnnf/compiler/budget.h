/* Memory and work, both counted; and the pipes to the parent, which grants the work. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What the parent is told. `search.py` has the same list. */
enum { PAUSED, SIMPLIFIED, STOPPED, FINISHED, OUT_OF_MEMORY };

static int64_t work, allowance; /* in about nanoseconds */
static int64_t held, memory;    /* in bytes */

static void receive(void *into, size_t size, size_t count) {
    if (fread(into, size, count, stdin) != count) exit(0); /* the parent has gone */
}

static int64_t received(void) {
    int64_t number;
    receive(&number, sizeof number, 1);
    return number;
}

/* A message is a status, the work so far, and some 32-bit numbers. */
static void reply(int64_t status, const int *numbers, int64_t count) {
    int64_t head[] = {status, work, count};
    fwrite(head, sizeof head, 1, stdout);
    if (count) fwrite(numbers, sizeof(int), count, stdout);
    if (fflush(stdout)) exit(0);
}

static void out_of_memory(void) {
    reply(OUT_OF_MEMORY, NULL, 0);
    exit(0);
}

static void *resized(void *block, int64_t before, int64_t after) {
    held += after - before;
    if (held > memory || !(block = realloc(block, after + 1))) out_of_memory();
    return block;
}

static void *zeros(int64_t count, size_t size) {
    return memset(resized(NULL, 0, count * size), 0, count * size);
}

static void release(void *block, int64_t size) {
    held -= size;
    free(block);
}

/* Wait until more work is granted. This is also how the end of the parent is noticed. */
static void keep_to_allowance(void) {
    while (work >= allowance) {
        reply(PAUSED, NULL, 0);
        allowance = received();
    }
}

/* Growing arrays. Their indexes fit an int. */
#define Vector(type) struct { type *at; int64_t size, room; }
#define reserve(vector, more) \
    ((vector).size + (more) > (vector).room \
         ? (void)((vector).at = grown((vector).at, &(vector).room, (vector).size + (more), \
                                      sizeof *(vector).at)) \
         : (void)0)
#define push(vector, ...) (reserve(vector, 1), (vector).at[(vector).size++] = (__VA_ARGS__))

static void *grown(void *block, int64_t *room, int64_t needed, size_t size) {
    int64_t before = *room;
    if (needed >= 1 << 30) out_of_memory();
    *room = needed + needed / 2 + 2;
    return resized(block, before * size, *room * size);
}

typedef Vector(int) Ints;

#define check(fact) \
    ((fact) ? (void)0 : (fprintf(stderr, "%s does not hold\n", #fact), exit(1)))
