#include "tests/fuzz/values.h"

#include "engine/codec/rdb_value.h"
#include "tests/fuzz/rig.h"
#include "tests/unit/rdb_samples.h"

// What the samples lack.
static const char commands[] =
    "BF.RESERVE bloom 0.1 2\nBF.MADD bloom a b c d e\n"
    "BF.RESERVE fixed 0.1 4 NONSCALING\nBF.ADD fixed a\n"
    "PFADD sparse a b c d\n"
    "RPUSH list 1 -100 5000 70000 9000000 5000000000 aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa\n"
    "SADD wide 1 70000 5000000000\n"
    "ZADD zset 1 a 1 b 2.5 c -inf d\nHSET hash a 1 b 2.5 c x\n"
    "GEOADD places 13.3 38.1 a 15 37.5 b\n"
    "XADD stream 1-1 a 1\nXADD stream 1-2 a 2\nXADD stream 2-0 b 3 c 4\nXADD stream 3-0 a 5\n"
    "XGROUP CREATE stream g 0\nXGROUP CREATE stream h $\nXGROUP CREATECONSUMER stream h c\n"
    "XREADGROUP GROUP g c COUNT 2 STREAMS stream >\nXREADGROUP GROUP g d COUNT 1 STREAMS stream >\n"
    "XDEL stream 1-2\nXGROUP CREATE empty g $ MKSTREAM\n";

void values_visit(value_visit_function *visit, const void *context) {
    for (size_t index = 0; index < COUNT_OF(samples); index++) {
        visit(context, samples[index].type, samples[index].payload);
    }
    struct engine *engine = rig_start(true);
    rig_run_lines(slice_of_text(commands));
    struct dict_iterator iterator = dict_iterate(database_all_keys(&engine->databases[0]));
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        struct buffer payload = {0};
        uint8_t type = rdb_value_encode(entry, &payload);
        visit(context, type, buffer_slice(&payload));
        buffer_release(&payload);
    }
    rig_finish();
}
