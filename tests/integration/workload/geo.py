"""Places, in clusters from a street to the globe, some where the map ends."""

from . import step

# Longitude, latitude and extent, in degrees.
CLUSTERS = [(13.36, 38.11, 0.001), (13.36, 38.11, 2), (0, 0, 0.1), (179.9, -20, 1), (-70, 82, 3),
            (100, -70, 10), (0, 0, 180)]
LATITUDE_LIMIT = 85.05112878
METRES = {"m": 1, "KM": 1000, "ft": 0.3048, "Mi": 1609.34}
BAD_NUMBERS = ["", "x", "nan", "inf", "-inf", 181, -180.000001, 85.06, "1e300", " 1"]


def draw_key(draw):
    """Sometimes a sorted set whose scores were never meant as places."""
    return draw.key("zset") if draw.chance(0.1) else b"geo:%d" % draw.randrange(3)


def draw_point(draw):
    if draw.chance(0.05):
        return [draw.choice([-180, 0, 180]), draw.choice([-1, 0, 1]) * LATITUDE_LIMIT]
    longitude, latitude, extent = draw.choice(CLUSTERS)
    longitude += draw.uniform(-extent, extent)
    latitude += draw.uniform(-extent, extent) / 2
    return [(longitude + 180) % 360 - 180, max(-LATITUDE_LIMIT, min(latitude, LATITUDE_LIMIT))]


def spoil(draw, words, probability=0.03):
    """Now and then replaces one word with a bad one, or drops the last."""
    if draw.chance(probability):
        words[draw.randrange(len(words))] = draw.choice(BAD_NUMBERS)
    return words[:-1] if draw.chance(probability / 3) else words


def draw_extent(draw, lengths):
    unit = draw.choice(list(METRES))
    metres = 0 if draw.chance(0.03) else 10 ** draw.uniform(1, 7.7)
    return spoil(draw, [metres * draw.uniform(0.3, 1) / METRES[unit]
                        for _ in range(lengths)] + [unit])


def draw_options(draw, storing):
    count = ("COUNT", draw.integer(0, 12), *(["ANY"] if draw.chance(0.3) else []))
    details = draw.options("WITHDIST", "WITHHASH", "withcoord",
                           probability=0.02 if storing else 0.5)
    return details + draw.options(count, "ASC", "DESC") + draw.options("ANY", probability=0.02)


def draw_area(draw):
    origins = [("FROMMEMBER", draw.element()), ("FROMLONLAT", *spoil(draw, draw_point(draw)))]
    shapes = [("BYRADIUS", *draw_extent(draw, 1)), ("BYBOX", *draw_extent(draw, 2))]
    parts = [part for choices in (origins, shapes)
             for part in draw.choices(choices, k=draw.choices([0, 1, 2], [1, 40, 1])[0])]
    draw.shuffle(parts)
    return [word for part in parts for word in part]


@step(4)
def add(draw, pair):
    words = [word for member in draw.elements() for word in (*draw_point(draw), member)]
    options = draw.options("NX", "XX", "CH", probability=0.15)
    pair.check("GEOADD", draw_key(draw), *options, *spoil(draw, words))


@step(2)
def describe(draw, pair):
    key, members = draw_key(draw), draw.elements()[draw.chance(0.1):]
    pair.check("GEOPOS", key, *members)
    pair.check("GEOHASH", key, *members)
    pair.check("GEODIST", key, draw.element(), draw.element(), *draw.options(*METRES))


@step(3)
def search_a_radius(draw, pair):
    name, centre = draw.choice([("GEORADIUS", spoil(draw, draw_point(draw))),
                                ("GEORADIUSBYMEMBER", [draw.element()])])
    query = [draw_key(draw), *centre, *draw_extent(draw, 1)]
    target = draw.key("zset")
    storing = draw.options(("STORE", target), ("STOREDIST", target), probability=0.2)
    options = draw_options(draw, storing)
    pair.check(name + ("_RO" if draw.chance(0.2) else ""), *query, *options, *storing)
    if storing:
        pair.check("ZRANGE", target, 0, -1, "WITHSCORES")


@step(3)
def search(draw, pair):
    query = [draw_key(draw), *draw_area(draw)]
    options = draw_options(draw, False)
    wrong = draw.options("STOREDIST", ("STORE", "target"), probability=0.02)
    pair.check("GEOSEARCH", *query, *options, *wrong)


@step(1.5)
def search_and_store(draw, pair):
    target = draw_key(draw) if draw.chance(0.05) else draw.key("zset")
    query = [draw_key(draw), *draw_area(draw)]
    options = draw_options(draw, True)
    pair.check("GEOSEARCHSTORE", target, *query, *options, *draw.options("STOREDIST"))
    pair.check("ZRANGE", target, 0, -1, "WITHSCORES")
