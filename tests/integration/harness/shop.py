"""The keys of a made-up web shop, with the kinds of names that real ones have."""

import base64
import random
import string


def shop(scale):
    """Commands for about 80 * `scale` keys."""
    draw = random.Random(7)

    def text(length):
        return base64.urlsafe_b64encode(draw.randbytes(length))[:length].decode()

    def word():
        return "".join(draw.choices(string.ascii_lowercase, k=draw.randint(5, 10)))

    for number in range(5 * scale):
        yield "SET", f"product:SKU-{number:05}:html", text(draw.randint(900, 2600))
        yield "HSET", f"product:SKU-{number:05}:stock", "berlin", number % 90, "leeds", number % 7
    for _ in range(20 * scale):
        yield "SET", f"session:{text(22)}", text(300), "EX", draw.randint(100, 80_000)
    for number in range(20 * scale):
        name = word()
        yield "HSET", f"user:{name}:profile", "name", name, "email", f"{name}@example.com"
        if number % 3 == 0:
            yield "SADD", f"user:{name}:wishlist", *draw.sample(range(50_000), 30)
        if number % 5 == 0:
            yield "RPUSH", f"user:{name}:cart", *[text(24) for _ in range(4)]
    for _ in range(2 * scale):
        path = f"cache:/{draw.choice(['search', 'category', 'brand'])}/{word()}"
        yield "SET", path, text(draw.randint(1000, 6000)), "EX", draw.randint(100, 3000)
    for number in range(8 * scale):
        yield "SET", f"order_{100_000 + number}_invoice", text(400), "EX", 20 * 86_400
    for name, members in ("all-time", 30), ("weekly", 8), ("daily", 2):
        for _ in range(members):
            yield "ZADD", f"bestsellers:{name}", *[
                each for _ in range(scale) for each in (draw.randrange(9999), text(12))]
    for number in range(40 * scale):
        yield "XADD", "events:checkout", f"{number + 1}-0", "sku", number % 5000, "step", word()
    yield "SELECT", 1
    for _ in range(10 * scale):
        yield "SET", f"rate:10.{draw.randrange(256)}.{draw.randrange(256)}.7", 1, "EX", 55
    for _ in range(12):
        yield "RPUSH", "queue:email", *[text(80) for _ in range(scale)]
