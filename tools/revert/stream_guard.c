#include "tools/revert/stream_guard.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/codec/resp.h"

// Idle times are left out, as they move by themselves.
#define SCRIPT                                                                                     \
    SLICE("local key, parts = KEYS[1], {}\n"                                                       \
          "local function add(values, ...)\n"                                                      \
          "  for _, index in ipairs({...}) do parts[#parts + 1] = tostring(values[index]) end\n"   \
          "end\n"                                                                                  \
          "local function add_all(values)\n"                                                       \
          "  for index = 1, #values do\n"                                                          \
          "    if type(values[index]) ~= 'table' then add(values, index) end\n"                    \
          "  end\n"                                                                                \
          "end\n"                                                                                  \
          "if redis.call('TYPE', key).ok == 'stream' then\n"                                       \
          "  add_all(redis.call('XINFO', 'STREAM', key))\n"                                        \
          "  for _, group in ipairs(redis.call('XINFO', 'GROUPS', key)) do\n"                      \
          "    local name, pending = group[2], group[6]\n"                                         \
          "    add_all(group)\n"                                                                   \
          "    for _, consumer in ipairs(redis.call('XINFO', 'CONSUMERS', key, name)) do\n"        \
          "      add(consumer, 2)\n"                                                               \
          "    end\n"                                                                              \
          "    for _, entry in ipairs(redis.call('XPENDING', key, name, '-', '+', pending)) do\n"  \
          "      add(entry, 1, 2, 4)\n"                                                            \
          "    end\n"                                                                              \
          "  end\n"                                                                                \
          "end\n"                                                                                  \
          "local mark = redis.sha1hex(table.concat(parts, '\\n'))\n"                               \
          "if #ARGV == 0 then return mark end\n"                                                   \
          "return mark == ARGV[1] and redis.call(ARGV[2], key, unpack(ARGV, 3))\n")

void stream_guard_ask(struct buffer *requests, struct slice key) {
    struct slice arguments[] = {SLICE("EVAL"), SCRIPT, SLICE("1"), key};
    resp_append_command(requests, COUNT_OF(arguments), arguments);
}

void stream_guard_run(struct buffer *requests, const struct stream_mark *mark, size_t count,
                      const struct slice *command) {
    struct slice arguments[10] = {
        SLICE("EVAL"), SCRIPT, SLICE("1"), command[1], slice_of(mark->digits, sizeof mark->digits),
        command[0]};
    size_t total = 6;
    assert(count >= 2 && total + count - 2 <= COUNT_OF(arguments));
    for (size_t index = 2; index < count; index++) {
        arguments[total++] = command[index];
    }
    resp_append_command(requests, total, arguments);
}
