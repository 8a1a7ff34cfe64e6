// RESTORE, and then commands that read and change what it accepted. The first byte picks the
// encodings, the flavour and the order of the commands; the rest is a payload without its envelope.
#include "engine/codec/rdb_envelope.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/values.h"

enum {
    STEP_COUNT = 4
};

static const char *const steps[][STEP_COUNT] = {
    [VALUE_STRING] = {"GET k\nBITCOUNT k\nPFCOUNT k", "PFADD k x y\nPFMERGE other k",
                      "INCR k\nINCRBYFLOAT k 1.5", "APPEND k x\nSETBIT k 9 1"},
    [VALUE_LIST] = {"LRANGE k 0 -1\nLINDEX k -2\nLPOS k a RANK -1",
                    "LINSERT k AFTER a x\nLSET k 0 y", "LREM k -1 1\nLMOVE k k RIGHT LEFT",
                    "SORT k ALPHA\nLTRIM k 1 -2"},
    [VALUE_SET] = {"SMEMBERS k\nSRANDMEMBER k -3\nSSCAN k 0", "SADD k 70000\nSREM k 1",
                   "SUNIONSTORE other k k\nSPOP k", "SADD k x\nSINTERCARD 2 k k"},
    [VALUE_ZSET] = {"ZRANGE k 0 -1 REV WITHSCORES\nZRANGE k [a + BYLEX\nZRANK k a\nGEOPOS k a b",
                    "ZINCRBY k 1 a\nZADD k 0 x\nZRANDMEMBER k 2\nGEOHASH k a",
                    "ZUNIONSTORE other 2 k k\nZPOPMAX k\nGEODIST k a b",
                    "ZREMRANGEBYSCORE k 0 (2\nZCOUNT k -inf inf"},
    [VALUE_HASH] = {"HGETALL k\nHRANDFIELD k -3 WITHVALUES\nHSCAN k 0", "HINCRBY k a 1\nHSET k x y",
                    "HINCRBYFLOAT k b 0.5\nHRANDFIELD k 2", "HDEL k a 2\nHSTRLEN k b"},
    [VALUE_STREAM] = {"XINFO STREAM k FULL\nXINFO GROUPS k\nXINFO CONSUMERS k g\nXINFO STREAM k\n"
                      "XREVRANGE k + -\nXPENDING k g\nXPENDING k g IDLE 1 - + 9",
                      "XADD k * a b\nXREADGROUP GROUP g c STREAMS k >\n"
                      "XREADGROUP GROUP g c STREAMS k 0\nXGROUP SETID k h 1",
                      "XAUTOCLAIM k g d 0 0 COUNT 2\nXCLAIM k g c 1 1-0 1-1 FORCE\nXACK k g 2-0",
                      "XDEL k 1-0 2-0\nXTRIM k MINID 1-2\nXTRIM k MAXLEN ~ 1\n"
                      "XGROUP DELCONSUMER k g c\nXSETID k 9-0"},
    [VALUE_BLOOM] = {"BF.INFO k\nBF.CARD k\nBF.MEXISTS k a x", "BF.ADD k x",
                     "BF.SCANDUMP k 0\nBF.SCANDUMP k 1", "BF.MADD k y z"},
};

static void exercise(const struct entry *entry, unsigned order) {
    enum value_type type = entry_type(entry);
    REQUIRE(entry_memory(entry, 0) > 0);
    rig_check_encoding(entry);
    if (order & STEP_COUNT) {
        rig_run_lines(SLICE("COPY k copy\nRENAME copy k"));
    }
    for (unsigned step = 0; step < STEP_COUNT; step++) {
        rig_run_lines(slice_of_text(steps[type][(order + step) % STEP_COUNT]));
    }
}

static void run(struct slice input) {
    unsigned options = input_take_byte(&input);
    struct buffer payload = {0};
    buffer_append(&payload, input);
    rdb_envelope_seal_version(&payload, options & 2 ? RDB_VALKEY_VERSION : RDB_WRITTEN_VERSION);

    struct engine *engine = rig_start(options & 1);
    struct slice reply = RIG_RUN(SLICE("RESTORE"), SLICE("k"), SLICE("0"), buffer_slice(&payload));
    const struct entry *entry = database_locate(&engine->databases[0], SLICE("k"));
    REQUIRE((entry != NULL) == slice_equal(reply, SLICE("+OK\r\n")));
    if (entry != NULL) {
        exercise(entry, options >> 2);
    }
    rig_finish();
    buffer_release(&payload);
}

static void add_value(const void *sink, uint8_t type, struct slice payload) {
    for (int compact = 0; compact <= 1; compact++) {
        struct buffer bytes = {0};
        buffer_append_byte(&bytes, compact);
        buffer_append_byte(&bytes, type);
        buffer_append(&bytes, payload);
        seed_add(sink, buffer_slice(&bytes));
        buffer_release(&bytes);
    }
}

static void seed(const struct seed_sink *sink) {
    values_visit(add_value, sink);
}

const struct fuzz_target restore_target = {.name = "restore", .run = run, .seed = seed};
