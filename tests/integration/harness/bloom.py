"""Reads Bloom filters, and measures how often they err."""


def read_chunks(client, key):
    """[cursor, bytes] for each chunk of BF.SCANDUMP."""
    chunks = [client("BF.SCANDUMP", key, 0)]
    while chunks[-1][0] != 0:
        chunks.append(client("BF.SCANDUMP", key, chunks[-1][0]))
    return chunks[:-1]


def count_yes(client, command, key, prefix, count, batch=5000):
    """Sends BF.MADD or BF.MEXISTS for `count` numbered items, and counts the replies of 1."""
    return sum(
        client(command, key, *(f"{prefix}{n}" for n in range(start, min(start + batch, count))))
        .count(1) for start in range(0, count, batch))


def false_positive_rate(client, key, item_count, probe_count, seed):
    """Fills the filter, requires that it knows every item, and asks it about others."""
    count_yes(client, "BF.MADD", key, f"{seed}:in:", item_count)
    assert count_yes(client, "BF.MEXISTS", key, f"{seed}:in:", item_count) == item_count
    return count_yes(client, "BF.MEXISTS", key, f"{seed}:out:", probe_count) / probe_count
