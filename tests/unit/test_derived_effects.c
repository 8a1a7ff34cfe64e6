// The geo commands, SORT and the blocking pops log their results as plainer commands.
#include "tests/unit/traced_engine.h"

static void geoadd_logs_the_scores_that_changed(void **state) {
    expect(*state, "GEOADD g 0 0 a", "[ZADD g 3377699720527872 a] zadd:g ");
    expect(*state, "GEOADD g NX 1 1 a -180 0 b", "[ZADD g 1125899906842624 b] zadd:g ");
    expect(*state, "GEOADD g 0 0 a", "");
    expect(*state, "GEOADD none XX 0 0 a", "");
}

static void a_stored_search_logs_its_places(void **state) {
    expect(*state, "ZADD g 5 a", "zadd:g [ZADD g 5 a] ");
    expect(*state, "GEORADIUSBYMEMBER g a 1 m STORE t", "georadiusstore:t [DEL t] [ZADD t 5 a] ");
    expect(*state, "GEOSEARCHSTORE t g FROMMEMBER a BYBOX 1 1 m STOREDIST",
           "geosearchstore:t [DEL t] [ZADD t 0 a] ");
    expect(*state, "GEORADIUS g 0 0 1 m STORE t", "del:t [DEL t] ");
    expect(*state, "GEORADIUS g 0 0 1 m STORE t", "");
    expect(*state, "GEORADIUSBYMEMBER g a 1 m", "");
}

static void sort_logs_the_list_that_it_stored(void **state) {
    expect(*state, "SADD s b c a", "sadd:s [SADD s b c a] ");
    expect(*state, "SORT s ALPHA DESC STORE t", "sortstore:t [DEL t] [RPUSH t c b a] ");
    expect(*state, "SORT s STORE t", "");
    expect(*state, "SORT s ALPHA", "");
    expect(*state, "SORT none STORE t", "del:t [DEL t] ");
    expect(*state, "SORT none STORE t", "");
}

static void blocking_commands_log_the_plain_pop_or_move(void **state) {
    expect(*state, "RPUSH l a b c d e f", "rpush:l [RPUSH l a b c d e f] ");
    expect(*state, "BLPOP none l 0", "lpop:l [LPOP l] ");
    expect(*state, "BRPOP l 0", "rpop:l [RPOP l] ");
    expect(*state, "BRPOPLPUSH l t 0", "lpush:t rpop:l [LMOVE l t RIGHT LEFT] ");
    expect(*state, "BLMOVE l t left right 0", "rpush:t lpop:l [LMOVE l t LEFT RIGHT] ");
    expect(*state, "BLMPOP 0 2 none l RIGHT COUNT 9", "rpop:l del:l [RPOP l 2] ");
    expect(*state, "ZADD z 1 a 2 b 3 c", "zadd:z [ZADD z 1 a 2 b 3 c] ");
    expect(*state, "BLMOVE t z LEFT LEFT 0", "");
    expect(*state, "BZPOPMIN z 0", "zpopmin:z [ZPOPMIN z] ");
    expect(*state, "BZPOPMAX z 0", "zpopmax:z [ZPOPMAX z] ");
    expect(*state, "BZMPOP 0 1 z MIN COUNT 9", "zpopmin:z del:z [ZPOPMIN z 1] ");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(geoadd_logs_the_scores_that_changed),
        TEST(a_stored_search_logs_its_places),
        TEST(sort_logs_the_list_that_it_stored),
        TEST(blocking_commands_log_the_plain_pop_or_move),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
