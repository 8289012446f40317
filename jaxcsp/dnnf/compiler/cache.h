/* The gate of each component that has been compiled. Keys are kept whole: no hash is trusted. */

typedef struct { uint32_t hash; int key, size, gate; } Entry;

static Vector(uint64_t) keys;
static Entry *entries;
static int64_t entry_count, entry_slots;

static Vector(uint64_t) key; /* the one being looked for */
static unsigned char *key_end;

static void start_key(int64_t numbers) {
    key.size = 0;
    reserve(key, numbers + 2);
    key_end = (unsigned char *)key.at;
}

/* Seven bits to a byte. No number is 0, which is left to end a list. */
static inline void add_to_key(unsigned number) {
    for (; number > 127; number >>= 7) *key_end++ = number | 128;
    *key_end++ = number;
}

static Entry *entry_of_key(void) {
    uint64_t hash = 0;
    memset(key_end, 0, 8);
    key.size = (key_end - (unsigned char *)key.at + 7) / 8;
    for (int i = 0; i < key.size; i++) hash = (hash ^ hash >> 29 ^ key.at[i]) * 0x9E3779B97F4A7C15u;
    hash >>= 32;
    work += 100 + 4 * key.size;
    for (uint64_t at = hash;; at++) {
        Entry *entry = entries + (at & (entry_slots - 1));
        if (!entry->size) return entry->hash = hash, entry;
        if (entry->hash == hash && entry->size == key.size &&
            !memcmp(keys.at + entry->key, key.at, 8 * key.size))
            return entry;
    }
}

static void resize_cache(int64_t slots, int keep) {
    Entry *old = entries;
    entries = zeros(slots, sizeof(Entry));
    for (int64_t i = 0; keep && i < entry_slots; i++) {
        uint64_t at = old[i].hash;
        if (!old[i].size) continue;
        while (entries[at & (slots - 1)].size) at++;
        entries[at & (slots - 1)] = old[i];
    }
    release(old, entry_slots * sizeof(Entry));
    work += 10 * (entry_slots = slots);
    if (!keep) keys.size = entry_count = 0;
}

/* The cache gets a third of the memory, and starts afresh when that is full. */
static void remember(int gate) {
    int64_t bytes = 8 * (keys.size + key.room) + 2 * entry_slots * sizeof(Entry);
    if (bytes > memory / 3 || keys.size > 1 << 29) resize_cache(64, 0);
    if (2 * ++entry_count > entry_slots) resize_cache(2 * entry_slots, 1);
    Entry *entry = entry_of_key();
    reserve(keys, key.size);
    memcpy(keys.at + keys.size, key.at, 8 * key.size);
    *entry = (Entry){entry->hash, keys.size, key.size, gate};
    keys.size += key.size;
}
