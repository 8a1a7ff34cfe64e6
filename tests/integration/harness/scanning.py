"""Follows the cursor of SCAN or of one of its kin."""


def batches(client, command, *options):
    """The elements of each reply. `command` is what comes before the cursor."""
    cursor = b"0"
    while True:
        cursor, elements = client(*command, cursor, *options)
        yield elements
        if cursor == b"0":
            return


def scan_all(client, command, *options):
    """The set of keys or members, or of pairs where the command returns values too."""
    elements = [element for batch in batches(client, command, *options) for element in batch]
    if command[0] in ("HSCAN", "ZSCAN"):
        return set(zip(elements[::2], elements[1::2]))
    return set(elements)
