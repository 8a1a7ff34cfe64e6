"""The bit and bit field commands."""

from . import step
from .draw import NOT_INTEGERS

BAD_OFFSETS = [-1, 2**32, 2**63 - 1, "#", "#-1", "#x", f"#{2**32}", *NOT_INTEGERS]
BAD_TYPES = ["u64", "i65", "i0", "u0", "u", "", "8", "x8", "i-1", "u08", "I8", "U8"]


def draw_offset(draw):
    if draw.chance(0.04):
        return draw.choice(BAD_OFFSETS)
    return draw.randrange(draw.choice([16, 100, 100, 3000]))


def draw_range(draw):
    reach = draw.choice([4, 40, 400])
    words = [draw.integer(-reach, reach), draw.integer(-reach, reach),
             draw.choice(["BIT", "bit", "BYTE", "WORD"]), "EXTRA"]
    return words[:draw.choice([0, 1, 2, 2, 3, 3, 3, 3, 4])]


def draw_field_value(draw, width):
    """Mostly near an edge of the field."""
    if draw.chance(0.3):
        return draw.integer(-100, 100)
    return draw.choice([1, -1]) * 2**(width - draw.choice([0, 1, 1])) + draw.randint(-2, 2)


def draw_operation(draw, names):
    name = draw.choice(names)
    if name == "OVERFLOW":
        return [name, draw.choice(["WRAP", "SAT", "sat", "FAIL"] * 8 + ["SOMETIMES"])]
    width = draw.choice([1, 2, 7, 8, 9, 32, 62, 63, 64, draw.randint(1, 64)])
    kind = f"{'i' if width == 64 else draw.choice('iu')}{width}"
    words = [name, draw.choice(BAD_TYPES) if draw.chance(0.01) else kind,
             f"#{draw.randrange(4)}" if draw.chance(0.5) else draw_offset(draw)]
    value = draw_field_value(draw, width)
    if name == "SET" and width < 64 and isinstance(value, int):
        value = max(value, -2**62)  # Redis saturates a lower one to the field's maximum
    return words if name == "GET" else [*words, value]


def draw_operations(draw, names):
    words = [word for _ in range(draw.randrange(6)) for word in draw_operation(draw, names)]
    return words[:-1] if draw.chance(0.03) else words + draw.options()


@step(3)
def set_bit(draw, pair):
    bit = draw.choice([0, 1] * 12 + [2, -1, "x"])
    pair.check("SETBIT", draw.key("string"), draw_offset(draw), bit)


@step()
def get_bit(draw, pair):
    pair.check("GETBIT", draw.key("string"), draw_offset(draw))


@step()
def fill(draw, pair):
    """Long runs, for a search to skip."""
    run = draw.choice([b"\x00", b"\xff"]) * draw.randrange(70)
    pair.check("SET", draw.key("string"), run + draw.randbytes(draw.choice([0, 0, 1, 40])))


@step(2)
def count(draw, pair):
    key, words = draw.key("string"), draw_range(draw)
    if len(words) != 1:  # which Redis 7.0 refuses
        pair.check("BITCOUNT", key, *words)


@step(3)
def find(draw, pair):
    bit = draw.choice([0, 1] * 12 + [2, -1, "x"])
    pair.check("BITPOS", draw.key("string"), bit, *draw_range(draw))


@step(2)
def combine(draw, pair):
    operation = draw.choice(["AND", "OR", "xor", "NOT"] * 6 + ["NAND"])
    single = operation == "NOT" and draw.chance(0.9)
    target = draw.key("string")
    pair.check("BITOP", operation, target, *draw.keys("string", most=1 if single else 4))
    pair.check("GET", target)


@step(5)
def change_fields(draw, pair):
    key = draw.key("string")
    words = draw_operations(draw, ["GET", "SET", "INCRBY", "OVERFLOW"])
    pair.check("BITFIELD", key, *words)
    pair.check("GET", key)
    if "FAIL" in words:
        pair.check("UNWATCH")  # Redis's WATCH overlooks a string that grew for a failed write


@step()
def read_fields(draw, pair):
    names = ["GET"] * 12 + ["OVERFLOW", "SET"]
    pair.check("BITFIELD_RO", draw.key("string"), *draw_operations(draw, names))
