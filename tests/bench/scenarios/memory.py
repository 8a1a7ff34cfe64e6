"""The memory that a key takes, by the server's own count."""

from . import Figure, scenario

VALUE = "redis.sha1hex(key) .. redis.sha1hex(key .. 1) .. redis.sha1hex(key .. 2):sub(21)"


def of_eight(command, element):
    return f"redis.call('{command}', key, {', '.join(element.format(n) for n in range(1, 9))})"


# Each is a title, a target, a count of keys, and the Lua that writes `key`. The counts are large,
# so that what a server allocates once, such as its threads' caches, adds under a byte for each key.
SHAPES = [
    ("string", 0.75, 1_000_000, f"redis.call('SET', key, {VALUE})"),
    ("string with an expiry", 1, 1_000_000, f"redis.call('SET', key, {VALUE}, 'EX', 9999)"),
    ("hash of 8 fields", 0.85, 1_000_000, of_eight("HSET", "'field{0}', 'value{0}'")),
    ("set of 8 integers", 0.85, 1_000_000, of_eight("SADD", "{0}")),
    ("set of 8 strings", 1, 1_000_000, of_eight("SADD", "'member{0}'")),
    ("sorted set of 8", 0.85, 1_000_000, of_eight("ZADD", "{0}, 'member{0}'")),
    ("list of 8", 0.85, 1_000_000, of_eight("RPUSH", "'element{0}'")),
]
FILL = """for number = tonumber(ARGV[1]), tonumber(ARGV[2]) - 1 do
    local key = string.format('key:%%012d', number)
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
