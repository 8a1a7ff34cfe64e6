"""Scripts and functions that read, write, switch databases, and fail half-way."""

from harness.client import OK
from harness.scripts import library, sorted_libraries

from . import step

# The arguments are commands, each after its length.
RUN_ALL = """
local replies, at = {}, 1
while args[at] do
  local last = at + args[at]
  replies[#replies + 1] = redis.%s(unpack(args, at + 1, last))
  at = last + 1
end
return replies
"""


def command(draw):
    return draw.choice([
        ("SET", draw.key("string"), draw.element()),
        ("GET", draw.key("string")),
        ("INCRBY", draw.key("string"), draw.integer()),
        ("INCRBYFLOAT", draw.key("string"), "0.25"),
        ("RPUSH", draw.key("list"), draw.element(), draw.element()),
        ("LRANGE", draw.key("list"), 0, 3),
        ("BLPOP", draw.key("list"), 0),
        ("HSET", draw.key("hash"), draw.element(), draw.element()),
        ("HMGET", draw.key("hash"), draw.element(), draw.element()),
        ("SADD", draw.key("set"), draw.element()),
        ("ZINCRBY", draw.key("zset"), "1.5", draw.element()),
        ("ZRANGE", draw.key("zset"), 0, 2, "WITHSCORES"),
        ("DEL", draw.key()),
        ("SELECT", draw.randrange(3)),
        draw.choice([("GET",), ("NONSENSE",), ("MULTI",), ("PING",)]),
    ])


def commands(draw):
    chosen = [command(draw) for _ in range(draw.randint(1, 5))]
    return [word for words in chosen for word in (len(words), *words)]


def body(draw):
    return draw.choice(["", "redis.setresp(3)"]) + RUN_ALL % draw.choice(["call", "pcall"])


def script(draw):
    shebang = draw.choice(["", "", "", "#!lua\n", "#!lua flags=no-writes\n"])
    return f"{shebang}local args = ARGV {body(draw)}"


@step(3)
def evaluate(draw, pair):
    key_count = draw.integer(-1, 1) if draw.chance(0.03) else 0
    if key_count != 1:
        name = draw.choice(["EVAL", "EVAL", "EVAL", "EVAL_RO"])
        pair.check(name, script(draw), key_count, *commands(draw))


@step()
def evaluate_by_digest(draw, pair):
    digest = pair.check("SCRIPT", "LOAD", script(draw))
    if draw.chance(0.1):
        pair.check("SCRIPT", "FLUSH")
    pair.check("SCRIPT", "EXISTS", digest, "none")
    pair.check(draw.choice(["EVALSHA", "EVALSHA_RO"]), digest, 0, *commands(draw))


@step(0.5)
def evaluate_in_a_transaction(draw, pair):
    pair.check("MULTI")
    for _ in range(2):
        pair.check("EVAL", script(draw), 0, *commands(draw))
        pair.check("APPEND", draw.key("string"), "x")
    pair.check("EXEC")


def library_name(draw):
    return f"library{draw.randrange(3)}"


def function_name(draw):
    return f"function{draw.randrange(4)}"


@step()
def load_library(draw, pair):
    source = library(library_name(draw), **{function_name(draw): body(draw)})
    pair.check("FUNCTION", "LOAD", *draw.options("REPLACE", probability=0.6), source)


@step(3)
def call_function(draw, pair):
    name = "FCALL_RO" if draw.chance(0.05) else "FCALL"
    pair.check(name, function_name(draw), 0, *commands(draw))


@step(0.4)
def remove_libraries(draw, pair):
    if draw.chance(0.2):
        pair.check("FUNCTION", "FLUSH", *draw.options("ASYNC"))
    else:
        pair.check("FUNCTION", "DELETE", library_name(draw))


@step(0.5)
def restore_libraries(draw, pair):
    payload = draw.choice(pair.both("FUNCTION", "DUMP"))
    draw.choice([load_library, remove_libraries])(draw, pair)
    policy = draw.choice([["FLUSH"], ["REPLACE"], ["APPEND"], []])
    # Which of several conflicts is named depends on hash order.
    actual, expected = pair.both("FUNCTION", "RESTORE", payload, *policy)
    pair.require((actual == OK) == (expected == OK), actual, expected)
    pair.check("FUNCTION", "LIST", "WITHCODE", view=sorted_libraries)
    pair.check("FUNCTION", "STATS")
