"""Times for the commands that set an expiry: far ahead or past, so that no run races a clock."""

FAR_FUTURE = 4_000_000_000_000

UNUSUAL = [0, -1, -10**6, 2**53, 2**62, 2**63 - 1, -2**63, 2**63 // 1000 + 1, "x", "1.5", ""]


def draw_time(draw, unit):
    """`unit` is EX, PX, EXAT or PXAT."""
    if draw.chance(0.12):
        return draw.choice(UNUSUAL)
    if unit.endswith("AT"):
        milliseconds = FAR_FUTURE + 250 * draw.randrange(12) if draw.chance(0.9) else 5000
    else:
        milliseconds = draw.randrange(10**9, 10**12)
    return milliseconds // 1000 if unit.startswith("EX") else milliseconds


def draw_expiry_options(draw):
    """For Draw.options."""
    return [(unit, draw_time(draw, unit)) for unit in ("EX", "PX", "EXAT", "PXAT")]
