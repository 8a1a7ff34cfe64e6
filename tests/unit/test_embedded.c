// libholdfast as a host program meets it.
#include <errno.h>
#include <fcntl.h>
#include <fenv.h>
#include <locale.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/holdfast.h"
#include "tests/unit/unit.h"

static atomic_bool syncs_fail;
static atomic_bool disk_is_full;

// These two take the place of the C library's.
int fdatasync(int fildes) {
    errno = EIO;
    return syncs_fail ? -1 : (int)syscall(SYS_fdatasync, fildes);
}

int posix_fallocate(int fd, off_t offset, off_t len) {
    if (disk_is_full) {
        return ENOSPC;
    }
    return syscall(SYS_fallocate, fd, 0, offset, len) == 0 ? 0 : errno;
}

struct host {
    char folder[32]; // the working folder during the test
    holdfast_options *options;
    holdfast_store *store;
    holdfast_session *session;
    holdfast_reply *reply;
    atomic_int checkpointed_lsn;
};

static void note_checkpoint(void *context, holdfast_log_level level, const char *line) {
    static const char prefix[] = "Checkpointed up to LSN ";
    struct host *host = context;
    if (strncmp(line, prefix, strlen(prefix)) == 0) {
        host->checkpointed_lsn = (int)strtol(line + strlen(prefix), NULL, 10);
    }
}

static void set_option(struct host *host, holdfast_option option, int64_t value) {
    assert_int_equal(holdfast_options_set(host->options, option, value), HOLDFAST_OK);
}

static void open_store(struct host *host) {
    assert_int_equal(holdfast_open("data", host->options, &host->store), HOLDFAST_OK);
    assert_int_equal(holdfast_session_open(host->store, &host->session), HOLDFAST_OK);
}

static holdfast_status close_store(struct host *host) {
    holdfast_session_close(host->session);
    holdfast_status status = holdfast_close(host->store);
    host->session = NULL;
    host->store = NULL;
    return status;
}

static void reopen(struct host *host) {
    assert_int_equal(close_store(host), HOLDFAST_OK);
    open_store(host);
}

static int set_up(void **state) {
    struct host *host = *state = memory_allocate_zeroed(1, sizeof *host);
    (void)snprintf(host->folder, sizeof host->folder, "/tmp/holdfast-embedded-XXXXXX");
    assert_non_null(mkdtemp(host->folder));
    assert_int_equal(chdir(host->folder), 0);
    host->options = holdfast_options_create();
    set_option(host, HOLDFAST_WAL_SEGMENT_SIZE, 256 * 1024);
    holdfast_options_set_logger(host->options, note_checkpoint, host);
    open_store(host);
    return 0;
}

static int tear_down(void **state) {
    struct host *host = *state;
    char command[64];
    syncs_fail = disk_is_full = false;
    assert_int_equal(close_store(host), HOLDFAST_OK);
    holdfast_reply_free(host->reply);
    holdfast_options_free(host->options);
    (void)snprintf(command, sizeof command, "rm -r %s", host->folder);
    memory_free(host);
    return chdir("/") != 0 || system(command) != 0;
}

#define WORDS(...)                                                                                 \
    COUNT_OF(((const char *[]){__VA_ARGS__})), (const char *[]) {                                  \
        __VA_ARGS__                                                                                \
    }
#define EXECUTE(session, ...) holdfast_execute(session, WORDS(__VA_ARGS__), NULL, NULL)
#define ASK(host, ...) ask(host, WORDS(__VA_ARGS__))
#define TEXT(host, ...) holdfast_reply_bytes(ASK(host, __VA_ARGS__), NULL)
#define NUMBER(host, ...) holdfast_reply_integer(ASK(host, __VA_ARGS__))

static const holdfast_reply *ask(struct host *host, size_t count, const char **words) {
    holdfast_reply_free(host->reply);
    if (holdfast_execute(host->session, count, words, NULL, &host->reply) != HOLDFAST_OK) {
        fail_msg("%s: %s", words[0], holdfast_error());
    }
    return host->reply;
}

static void assert_fails(holdfast_status status, holdfast_status expected, const char *cause) {
    assert_int_equal(status, expected);
    if (strstr(holdfast_error(), cause) == NULL) {
        fail_msg("\"%s\" does not say \"%s\"", holdfast_error(), cause);
    }
}

static int wait_for(pid_t child) {
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    return status;
}

static void any_bytes_come_back_after_a_reopen(void **state) {
    struct host *host = *state;
    const char *set[] = {"MSET", "k\0\r\n", "\0\r\n\xff", "empty", NULL};
    const char *get[] = {"MGET", "k\0\r\n", "empty", "k"};
    size_t length = 0;
    assert_int_equal(holdfast_execute(host->session, 5, set, (size_t[]){4, 4, 4, 5, 0}, NULL), 0);
    reopen(host);
    assert_int_equal(holdfast_execute(host->session, 4, get, (size_t[]){4, 4, 5, 1}, &host->reply),
                     HOLDFAST_OK);
    assert_int_equal(close_store(host), HOLDFAST_OK); // the reply outlives it
    const char *bytes = holdfast_reply_bytes(holdfast_reply_element(host->reply, 0), &length);
    assert_slice_equal(slice_of(bytes, length + 1), SLICE("\0\r\n\xff\0"));
    assert_string_equal(holdfast_reply_bytes(holdfast_reply_element(host->reply, 1), NULL), "");
    assert_int_equal(holdfast_reply_type(holdfast_reply_element(host->reply, 2)), HOLDFAST_NIL);
}

static void a_reply_has_every_type_and_nests(void **state) {
    const holdfast_reply *reply = ASK(
        *state, "EVAL", "return {{1, {}, {-7}}, {ok='FINE'}, {err='BAD news'}, 'x', false}", "0");
    const holdfast_type types[] = {HOLDFAST_ARRAY, HOLDFAST_STATUS, HOLDFAST_ERROR, HOLDFAST_STRING,
                                   HOLDFAST_NIL};
    assert_int_equal(holdfast_reply_count(reply), COUNT_OF(types));
    for (size_t index = 0; index < COUNT_OF(types); index++) {
        assert_int_equal(holdfast_reply_type(holdfast_reply_element(reply, index)), types[index]);
    }
    const holdfast_reply *inner = holdfast_reply_element(holdfast_reply_element(reply, 0), 2);
    assert_int_equal(holdfast_reply_integer(holdfast_reply_element(inner, 0)), -7);
    assert_string_equal(holdfast_reply_bytes(holdfast_reply_element(reply, 2), NULL), "BAD news");
    assert_null(holdfast_reply_element(reply, COUNT_OF(types)));
    assert_null(holdfast_reply_bytes(reply, NULL));
    assert_int_equal(holdfast_reply_type(ASK(*state, "BLPOP", "nothing", "0")), HOLDFAST_NIL);
}

static void wrong_use_names_its_cause_and_leaves_the_store_usable(void **state) {
    struct host *host = *state;
    holdfast_store *other = host->store;
    const char *words[] = {"GET", "key"};
    ASK(host, "SET", "key", "value");
    assert_fails(EXECUTE(host->session, "LPOP", "key"), HOLDFAST_COMMAND_ERROR, "WRONGTYPE");
    assert_fails(EXECUTE(host->session, "PING"), HOLDFAST_COMMAND_ERROR, "unknown command");
    assert_fails(EXECUTE(host->session, "GET", NULL), HOLDFAST_MISUSE, "argument 1 is NULL");
    assert_fails(EXECUTE(NULL, "GET", "key"), HOLDFAST_MISUSE, "session is NULL");
    assert_fails(holdfast_execute(host->session, 0, words, NULL, NULL), HOLDFAST_MISUSE, "name");
    assert_fails(holdfast_execute(host->session, 2, words, (size_t[]){3, SIZE_MAX}, NULL),
                 HOLDFAST_MISUSE, "the limit is");
    assert_fails(holdfast_options_set(host->options, HOLDFAST_DATABASES, 0), HOLDFAST_MISUSE,
                 "HOLDFAST_DATABASES must be from 1");
    assert_fails(holdfast_options_set(host->options, 0, 1), HOLDFAST_MISUSE, "no option 0");
    assert_fails(holdfast_options_set(host->options, 99, 1), HOLDFAST_MISUSE, "no option 99");
    assert_fails(holdfast_open("", NULL, &other), HOLDFAST_MISUSE, "empty");
    assert_null(other);
    assert_fails(holdfast_open("data/holdfast.lock", NULL, &other), HOLDFAST_SYSTEM, "directory");
    assert_fails(holdfast_close(host->store), HOLDFAST_MISUSE, "sessions first");
    assert_string_equal(TEXT(host, "GET", "key"), "value");
}

static void a_folder_that_cannot_be_used_is_an_error_and_no_exit(void **state) {
    struct host *host = *state;
    ASK(host, "SELECT", "9");
    ASK(host, "SET", "key", "value");
    assert_int_equal(close_store(host), HOLDFAST_OK);
    set_option(host, HOLDFAST_DATABASES, 4);
    assert_fails(holdfast_open("data", host->options, &host->store), HOLDFAST_UNSUPPORTED,
                 "databases");
    assert_int_equal(rename("data/wal", "lost"), 0);
    assert_fails(holdfast_open("data", NULL, &host->store), HOLDFAST_DAMAGED, "is missing");
}

static void a_reply_past_the_limit_is_refused(void **state) {
    struct host *host = *state;
    set_option(host, HOLDFAST_MAX_REPLY_SIZE, 4096);
    reopen(host);
    ASK(host, "SADD", "set", "member");
    assert_fails(EXECUTE(host->session, "SRANDMEMBER", "set", "-100000"), HOLDFAST_REPLY_TOO_LARGE,
                 "4096");
    assert_int_equal(NUMBER(host, "SCARD", "set"), 1);
}

static void two_stores_are_separate_and_a_folder_opens_once(void **state) {
    struct host *host = *state;
    holdfast_store *store = NULL;
    holdfast_session *session = NULL;
    assert_int_equal(symlink("data", "alias"), 0);
    assert_fails(holdfast_open("alias", NULL, &store), HOLDFAST_IN_USE, "in use");
    assert_fails(holdfast_open("data", NULL, &store), HOLDFAST_IN_USE, "in use");
    assert_int_equal(holdfast_open("other", host->options, &store), HOLDFAST_OK);
    assert_int_equal(holdfast_session_open(store, &session), HOLDFAST_OK);
    assert_int_equal(EXECUTE(session, "SET", "count", "5"), HOLDFAST_OK);
    assert_int_equal(NUMBER(host, "INCR", "count"), 1);
    holdfast_session_close(session);
    assert_int_equal(holdfast_close(store), HOLDFAST_OK);
    assert_int_equal(NUMBER(host, "INCR", "count"), 2);
}

static void a_write_by_another_session_breaks_a_watch(void **state) {
    struct host *host = *state;
    holdfast_session *other = NULL;
    assert_int_equal(holdfast_session_open(host->store, &other), HOLDFAST_OK);
    ASK(host, "WATCH", "key");
    ASK(host, "MULTI");
    assert_string_equal(TEXT(host, "SET", "key", "mine"), "QUEUED");
    assert_int_equal(EXECUTE(other, "SET", "key", "theirs"), HOLDFAST_OK);
    holdfast_session_close(other);
    assert_int_equal(holdfast_reply_type(ASK(host, "EXEC")), HOLDFAST_NIL);
    assert_string_equal(TEXT(host, "GET", "key"), "theirs");
}

static void *count_to_fifty(void *store) {
    holdfast_session *session = NULL;
    bool ok = holdfast_session_open(store, &session) == HOLDFAST_OK;
    for (int step = 0; ok && step < 50; step++) {
        ok = EXECUTE(session, "INCR", "count") == HOLDFAST_OK &&
             (step % 20 != 0 || holdfast_checkpoint(store) == HOLDFAST_OK);
    }
    holdfast_session_close(session);
    return NULL;
}

static void threads_lose_no_update(void **state) {
    struct host *host = *state;
    pthread_t threads[4];
    for (size_t index = 0; index < COUNT_OF(threads); index++) {
        assert_int_equal(pthread_create(&threads[index], NULL, count_to_fifty, host->store), 0);
    }
    for (size_t index = 0; index < COUNT_OF(threads); index++) {
        assert_int_equal(pthread_join(threads[index], NULL), 0);
    }
    reopen(host);
    assert_string_equal(TEXT(host, "GET", "count"), "200");
}

#ifndef __SANITIZE_ADDRESS__ // its frames are several times as large
static void *nest_deeply(void *session) {
    static const char *const scripts[] = {
        "local function f() return (string.gsub('x', 'x', f)) end return f()",
        "local t = {} t[1] = t return t",
        "local t = {} t[1] = t return cjson.encode(t)",
        "return cjson.decode(string.rep('[', 5000))",
        "return cmsgpack.unpack(string.rep('\\145', 5000))",
        "return loadstring(string.rep('(', 5000)).field",
    };
    for (size_t index = 0; index < COUNT_OF(scripts); index++) {
        if (EXECUTE(session, "EVAL", scripts[index], "0") != HOLDFAST_COMMAND_ERROR) {
            return (void *)scripts[index];
        }
    }
    return NULL;
}

static void the_deepest_scripts_fit_the_stack_that_the_header_asks_for(void **state) {
    struct host *host = *state;
    pthread_attr_t attributes;
    pthread_t thread;
    void *survivor = NULL;
    assert_int_equal(pthread_attr_init(&attributes), 0);
    assert_int_equal(pthread_attr_setstacksize(&attributes, 4 * 1024 * 1024), 0);
    assert_int_equal(pthread_create(&thread, &attributes, nest_deeply, host->session), 0);
    assert_int_equal(pthread_join(thread, &survivor), 0);
    assert_null(survivor);
}
#endif

static void keys_expire_and_checkpoints_run_while_the_host_sleeps(void **state) {
    struct host *host = *state;
    set_option(host, HOLDFAST_CHECKPOINT_LOG_SIZE, 1);
    reopen(host);
    assert_int_equal(chdir("/"), 0); // the store was opened by a relative path
    ASK(host, "SET", "brief", "value", "PX", "20");
    for (int waited = 0; host->checkpointed_lsn < 2 && waited < 60000; waited++) {
        usleep(1000);
    }
    assert_int_equal(host->checkpointed_lsn, 2); // the second unit is the key's deletion
}

static void the_whole_keyspace_is_there_right_after_opening(void **state) {
    struct host *host = *state;
    ASK(host, "EVAL", "for i = 1, 20000 do redis.call('SET', i, i) end", "0");
    reopen(host);
    assert_string_equal(TEXT(host, "GET", "19999"), "19999");
    assert_int_equal(holdfast_reply_count(ASK(host, "KEYS", "*")), 20000);
}

static void a_failed_sync_is_an_error_that_stays(void **state) {
    struct host *host = *state;
    ASK(host, "SET", "safe", "value");
    syncs_fail = true;
    assert_fails(EXECUTE(host->session, "SET", "unsure", "1"), HOLDFAST_FAILED, strerror(EIO));
    syncs_fail = false;
    assert_fails(EXECUTE(host->session, "GET", "unsure"), HOLDFAST_FAILED, strerror(EIO));
    assert_fails(holdfast_checkpoint(host->store), HOLDFAST_FAILED, strerror(EIO));
    assert_fails(close_store(host), HOLDFAST_FAILED, strerror(EIO));
    open_store(host);
    assert_string_equal(TEXT(host, "GET", "safe"), "value");
}

static void a_full_disk_refuses_writes_until_there_is_room(void **state) {
    struct host *host = *state;
    size_t size = 8 * 1024 * 1024;
    char *large = memset(memory_allocate_zeroed(size + 1, 1), 'x', size);
    disk_is_full = true;
    assert_fails(EXECUTE(host->session, "SET", "key", large), HOLDFAST_COMMAND_ERROR, "MISCONF");
    assert_fails(EXECUTE(host->session, "EVAL", "redis.call('SET', 'key', ARGV[1])", "0", large),
                 HOLDFAST_COMMAND_ERROR, "MISCONF");
    assert_int_equal(NUMBER(host, "EXISTS", "key"), 0);
    disk_is_full = false;
    for (int tries = 0; EXECUTE(host->session, "SET", "key", large) != HOLDFAST_OK; tries++) {
        assert_true(tries < 6000);
        usleep(10000);
    }
    assert_int_equal(NUMBER(host, "STRLEN", "key"), size);
    memory_free(large);
}

static void a_kill_loses_nothing_that_has_returned(void **state) {
    struct host *host = *state;
    assert_int_equal(close_store(host), HOLDFAST_OK);
    for (holdfast_sync policy = HOLDFAST_SYNC_ALWAYS; policy <= HOLDFAST_SYNC_NO; policy++) {
        set_option(host, HOLDFAST_APPENDFSYNC, policy);
        pid_t child = fork();
        if (child == 0) {
            holdfast_open("data", host->options, &host->store);
            count_to_fifty(host->store);
            (void)raise(SIGKILL);
        }
        assert_int_equal(WTERMSIG(wait_for(child)), SIGKILL);
    }
    open_store(host);
    assert_string_equal(TEXT(host, "GET", "count"), "150");
}

static void a_child_of_fork_can_neither_use_the_store_nor_keep_it_locked(void **state) {
    struct host *host = *state;
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        bool is_refused = EXECUTE(host->session, "INCR", "count") == HOLDFAST_MISUSE &&
                          holdfast_checkpoint(host->store) == HOLDFAST_MISUSE &&
                          close_store(host) == HOLDFAST_MISUSE;
        close(ends[1]);
        _exit(read(ends[0], &(char){0}, 1) == 0 && is_refused ? 0 : 1);
    }
    reopen(host);
    assert_int_equal(close(ends[0]) | close(ends[1]), 0);
    assert_int_equal(wait_for(child), 0);
    assert_int_equal(NUMBER(host, "INCR", "count"), 1);
}

static void other_programs_inherit_no_file_of_the_store(void **state) {
    assert_int_equal(system("ls -l /proc/self/fd > inherited"), 0);
    assert_int_equal(system("grep -q /inherited inherited && ! grep /data/ inherited"), 0);
}

static void signals_stay_the_hosts(void **state) {
    struct host *host = *state;
    struct sigaction before[NSIG] = {0};
    sigset_t wanted;
    assert_int_equal(close_store(host), HOLDFAST_OK);
    for (int number = 1; number < SIGRTMIN; number++) {
        (void)sigaction(number, NULL, &before[number]);
    }
    open_store(host);
    ASK(host, "SET", "key", "value");
    assert_int_equal(holdfast_checkpoint(host->store), HOLDFAST_OK);
    for (int number = 1; number < SIGRTMIN; number++) {
        struct sigaction after = {0};
        (void)sigaction(number, NULL, &after);
        assert_true(after.sa_handler == before[number].sa_handler);
    }
    // If a thread of the store took it, the process would end.
    assert_int_equal(sigemptyset(&wanted) | sigaddset(&wanted, SIGUSR1), 0);
    assert_int_equal(pthread_sigmask(SIG_BLOCK, &wanted, NULL) | kill(getpid(), SIGUSR1), 0);
    assert_int_equal(sigwaitinfo(&wanted, NULL), SIGUSR1);
}

static void numbers_ignore_the_hosts_locale_and_rounding(void **state) {
    struct host *host = *state;
    assert_int_equal(system("localedef -i de_DE -f ISO-8859-1 ./comma"), 0);
    assert_int_equal(setenv("LOCPATH", host->folder, 1), 0);
    assert_non_null(setlocale(LC_ALL, "comma"));
    assert_int_equal(fesetround(FE_UPWARD), 0);
    reopen(host);
    assert_string_equal(TEXT(host, "ZINCRBY", "scores", "0.3", "member"), "0.29999999999999999");
    assert_string_equal(TEXT(host, "INCRBYFLOAT", "float", "1.5"), "1.5");
    assert_string_equal(TEXT(host, "EVAL", "return tostring(1.25 + '0.5')", "0"), "1.75");
    assert_fails(EXECUTE(host->session, "INCRBYFLOAT", "float", "1,5"), HOLDFAST_COMMAND_ERROR,
                 "not a valid float");
    assert_int_equal(holdfast_checkpoint(host->store), HOLDFAST_OK); // replays on another thread
    reopen(host);
    assert_string_equal(TEXT(host, "ZSCORE", "scores", "member"), "0.29999999999999999");
    assert_string_equal(localeconv()->decimal_point, ",");
    assert_int_equal(fegetround(), FE_UPWARD);
    assert_non_null(setlocale(LC_ALL, "C"));
    assert_int_equal(fesetround(FE_TONEAREST), 0);
}

#define HOST_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

static void put_dump(struct host *host, const char *key) {
    assert_int_equal(close_store(host), HOLDFAST_OK);
    FILE *file = fopen("data/dump.rdb", "wb");
    assert_non_null(file);
    // Version 4 has no checksum. The value is the key again.
    assert_true(fprintf(file, "REDIS0004%c\1%s\1%s\xff", 0, key, key) > 0);
    assert_int_equal(fclose(file), 0);
    open_store(host);
}

static void a_dump_is_imported_until_the_store_has_been_written_to(void **state) {
    struct host *host = *state;
    put_dump(host, "a");
    assert_string_equal(TEXT(host, "GET", "a"), "a");
    assert_string_equal(TEXT(host, "SET", "own", "1"), "OK");
    put_dump(host, "b");
    assert_int_equal(NUMBER(host, "EXISTS", "a", "own"), 2);
    assert_int_equal(NUMBER(host, "EXISTS", "b"), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        HOST_TEST(any_bytes_come_back_after_a_reopen),
        HOST_TEST(a_dump_is_imported_until_the_store_has_been_written_to),
        HOST_TEST(a_reply_has_every_type_and_nests),
        HOST_TEST(wrong_use_names_its_cause_and_leaves_the_store_usable),
        HOST_TEST(a_folder_that_cannot_be_used_is_an_error_and_no_exit),
        HOST_TEST(a_reply_past_the_limit_is_refused),
        HOST_TEST(two_stores_are_separate_and_a_folder_opens_once),
        HOST_TEST(a_write_by_another_session_breaks_a_watch),
        HOST_TEST(threads_lose_no_update),
#ifndef __SANITIZE_ADDRESS__
        HOST_TEST(the_deepest_scripts_fit_the_stack_that_the_header_asks_for),
#endif
        HOST_TEST(keys_expire_and_checkpoints_run_while_the_host_sleeps),
        HOST_TEST(the_whole_keyspace_is_there_right_after_opening),
        HOST_TEST(a_failed_sync_is_an_error_that_stays),
        HOST_TEST(a_full_disk_refuses_writes_until_there_is_room),
        HOST_TEST(a_kill_loses_nothing_that_has_returned),
        HOST_TEST(a_child_of_fork_can_neither_use_the_store_nor_keep_it_locked),
        HOST_TEST(other_programs_inherit_no_file_of_the_store),
        HOST_TEST(signals_stay_the_hosts),
        HOST_TEST(numbers_ignore_the_hosts_locale_and_rounding),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
