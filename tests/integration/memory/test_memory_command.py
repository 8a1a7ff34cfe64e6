"""MEMORY and its subcommands."""

from harness.wire import as_dict


def test_memory_usage_follows_the_size_of_each_type(client):
    elements = [b"%0100d" % number for number in range(1000)]
    client("SET", "string", b"".join(elements))
    for element in elements:
        client.send("XADD", "stream", "*", "f", element)
    assert len({client.read() for _ in elements}) == 1000
    client("RPUSH", "list", *elements)
    client("SADD", "set", *elements)
    client("HSET", "hash", *elements)
    client("ZADD", "zset", *(word for element in elements for word in (1, element)))
    for key in ["string", "stream", "list", "set", "hash", "zset"]:
        for options in [(), ("SAMPLES", 0)]:
            assert 90_000 < client("MEMORY", "USAGE", key, *options) < 400_000, key


def test_memory_answers_in_the_shape_of_redis(pair):
    pair.check("SET", "k", "v")
    pair.check("MEMORY", "STATS", view=lambda reply: [
        (name, type(value)) for name, value in as_dict(reply).items()])
    for words in [("USAGE", "missing"), ("USAGE", "k", "x"), ("USAGE", "k", "SAMPLES", -1)]:
        pair.check("MEMORY", *words)
    for word in ["DOCTOR", "MALLOC-STATS"]:
        pair.check("MEMORY", word, view=type)
