"""The memory that a key takes, by the server's own count."""

from . import Figure, scenario

# Each is a title, a target, a count of keys, and the Lua that writes `key`.
SHAPES = [
    ("string", 0.75, 1_000_000, "redis.call('SET', key, value)"),
    ("string with an expiry", 1, 200_000, "redis.call('SET', key, value, 'EX', 9999)"),
    ("hash of 8 fields", 1, 50_000,
     "for n = 1, 8 do redis.call('HSET', key, 'field' .. n, 'value' .. n) end"),
    ("set of 8 integers", 1, 50_000, "redis.call('SADD', key, 1, 2, 3, 4, 5, 6, 7, 8)"),
    ("set of 8 strings", 1, 50_000, "for n = 1, 8 do redis.call('SADD', key, 'member' .. n) end"),
    ("sorted set of 8", 1, 50_000,
     "for n = 1, 8 do redis.call('ZADD', key, n, 'member' .. n) end"),
    ("list of 8", 1, 50_000, "for n = 1, 8 do redis.call('RPUSH', key, 'element' .. n) end"),
]
FILL = """for number = tonumber(ARGV[1]), tonumber(ARGV[2]) - 1 do
    local key = string.format('key:%%012d', number)
    local value = redis.sha1hex(key) .. redis.sha1hex(key .. 1) .. redis.sha1hex(key .. 2):sub(21)
    %s
end"""


def used(client):
    info = client.info("memory")
    return info["used_memory"] - info["mem_not_counted_for_evict"]


def bytes_for_each(bench, count, write):
    client = bench.start_empty()
    client("EVAL", FILL % write, 0, 0, 0)
    before = used(client)
    for start in range(0, count, 1000):
        client("EVAL", FILL % write, 0, start, min(start + 1000, count))
    bench.wait_for_rest()
    assert client("DBSIZE") == count
    size = (used(client) - before) / count
    bench.crash()
    return size


@scenario(runs=1)
def memory(bench):
    yield {Figure(f"Memory for each {title}", "B", at_most=target):
           bytes_for_each(bench, bench.scaled(count), write)
           for title, target, count, write in SHAPES}
