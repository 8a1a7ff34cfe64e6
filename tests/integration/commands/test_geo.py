"""Geo: digits and orders as in Redis, the edges of the map, and what is stored."""

import random

import pytest

from harness.client import Error
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree

LATITUDE_LIMIT = 85.05112878
DETAILS = ["WITHDIST", "WITHHASH", "WITHCOORD"]


def add(pair, points):
    pair.check("GEOADD", "places",
               *(word for name, point in enumerate(points) for word in (*point, name)))


def scatter(seed, count, extent=(180, LATITUDE_LIMIT)):
    draw = random.Random(seed)
    return [[draw.uniform(-limit, limit) for limit in extent] for _ in range(count)]


def test_the_corners_and_axes_of_the_map(pair):
    points = [(longitude, latitude) for longitude in (-180, -90, 0, 1e-9, 179.9999999, 180)
              for latitude in (-LATITUDE_LIMIT, 0, 1e-9, 85.0511287, LATITUDE_LIMIT)]
    add(pair, points)
    names = range(len(points))
    pair.check("ZRANGE", "places", 0, -1, "WITHSCORES")
    pair.check("GEOPOS", "places", *names, "missing")
    pair.check("GEOHASH", "places", *names, "missing")
    for name, point in enumerate(points):
        pair.check("GEODIST", "places", 1, name, "ft")
        for radius in (0, 1, 5e5, 1.5e7, "inf"):
            pair.check("GEORADIUS", "places", *point, radius, "m", *DETAILS)
            pair.check("GEOSEARCH", "places", "FROMMEMBER", name, "BYBOX", radius, radius, "m")


@pytest.mark.parametrize("extent", [(180, LATITUDE_LIMIT), (0.01, 0.01)], ids=["globe", "town"])
def test_searches_find_the_same_places_in_the_same_order(make_pair, extent):
    pair = make_pair()
    add(pair, scatter(1, 1500, extent))
    draw = random.Random(2)
    found = 0
    for centre in scatter(3, 150, extent):
        width, height = (extent[0] * 111 * 10 ** draw.uniform(-2, -0.3) for _ in range(2))
        for shape in [("BYRADIUS", width, "km"), ("BYBOX", width, height, "km")]:
            options = draw.choice([(), ("DESC",), ("COUNT", 9, "ANY"), ("COUNT", 9, *DETAILS)])
            found += len(pair.check("GEOSEARCH", "places", "FROMLONLAT", *centre, *shape, *options))
    assert found > 3000


def test_a_circle_holds_exactly_the_places_within_its_radius(client):
    points = scatter(4, 400, (2, 2))
    client.pipeline(("GEOADD", "places", *point, name) for name, point in enumerate(points))
    for centre in range(5):
        metres = client.pipeline(("GEODIST", "places", centre, name) for name in range(400))
        for radius in (1e4, 5e4, 2e5):
            found = client("GEORADIUSBYMEMBER", "places", centre, radius, "m")
            assert sorted(map(int, found)) == [n for n in range(400) if float(metres[n]) <= radius]


def test_any_score_reads_as_a_place_on_the_map(client):
    scores = ["-inf", "-1e300", -1, 0.5, 2**52, 2**63, 2**64, "inf"]
    client.pipeline(("ZADD", "places", score, score) for score in scores)
    for longitude, latitude in client("GEOPOS", "places", *scores):
        assert abs(float(longitude)) <= 180 and abs(float(latitude)) <= LATITUDE_LIMIT


def test_one_bad_point_adds_nothing(pair):
    assert pair.check("GEOADD", "places", 1, 1, "good", 1, 86, "bad") == Error(
        "ERR invalid longitude,latitude pair 1.000000,86.000000")
    assert isinstance(pair.check("GEOADD", "places", "NX", "CH", "CH"), Error)
    assert pair.check("GEOADD", "places", "XX", 1, 1, "absent") == 0
    assert pair.check("EXISTS", "places") == 0


def test_stored_results_replace_their_key_and_replay(make_pair, make_server):
    pair = make_pair()
    add(pair, scatter(5, 700, (1, 1)))
    for key in ("all", "distances", "emptied", "sourceless"):
        pair.check("SET", key, "text", "EX", 1000)
    assert pair.check("GEORADIUS", "places", 0, 0, 500, "km", "STORE", "all") == 700
    pair.check("GEORADIUSBYMEMBER", "places", 1, 50, "mi", "STOREDIST", "distances")
    pair.check("GEORADIUS", "places", 50, 50, 1, "km", "STORE", "emptied")
    pair.check("GEORADIUS", "missing", 0, 0, 1, "km", "STORE", "sourceless")
    pair.check("GEOSEARCHSTORE", "places", "places", "FROMMEMBER", 1, "BYBOX", 90, 90, "km")
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_every_store_option_counts_as_a_key(client):
    command = "GEORADIUS places 0 0 1 m STORE first STOREDIST store STORE last".split()
    assert client("COMMAND", "GETKEYS", *command) == [b"places", b"first", b"store", b"last"]
