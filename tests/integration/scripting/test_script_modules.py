"""cjson, cmsgpack, struct, bit and Lua's patterns give the results and errors that Redis's do."""

import json
import os
import random
import re

import pytest

from harness.scripts import lines, shown

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
ROUNDS = 1500 * int(os.environ.get("HOLDFAST_SCALE", 1))

CASES = {
    "cjson": r"""
        cjson.encode({1, 'a/"\\\127\200\1\n', true, cjson.null, {}, {a = {0.1, 1e100, -0, 2^53}}})
        cjson.encode({[1] = 1, [3] = 2}), cjson.encode({[1.5] = 1}), cjson.encode({[0] = 1})
        cjson.encode({[10] = 1}), cjson.encode(nil)
        cjson.encode({[11] = 1})
        cjson.encode({[true] = 1})
        cjson.encode({[1/0] = 1, a = nil, [-1/0] = 1})
        cjson.encode(0/0)
        cjson.encode(type)
        cjson.encode()
        (function() local t = {} t[1] = t return cjson.encode(t) end)()
        cjson.decode('{"a": [1, 2.5e3, null, true, {}], "b": "\\u00e9\\ud83d\\ude00\\u0000\\/"}')
        cjson.decode('[0x10, +1, inf, -Infinity, 01]')
        cjson.decode(('['):rep(1001))
        #cjson.decode(('['):rep(1000) .. (']'):rep(1000))
        cjson.decode('"\\ud800"')
        cjson.decode('"\\udc00"')
        cjson.decode('a\0')
        cjson.decode(12), cjson._NAME, cjson._VERSION
        cjson.decode({})
        cjson.encode_sparse_array()
        cjson.encode_keep_buffer(), cjson.encode_max_depth(), cjson.decode_max_depth()
        cjson.encode_number_precision(15)
        cjson.encode_number_precision(1, 2)
        cjson.encode_invalid_numbers('x')
        cjson.encode_number_precision(3), cjson.encode(math.pi), cjson.new().encode(math.pi)
        cjson.encode_sparse_array(true), cjson.encode({[99] = 1})
        cjson.encode_invalid_numbers('null'), cjson.encode(1/0)
        cjson.encode_invalid_numbers(true), cjson.encode({1/0, -1/0})
        cjson.decode_invalid_numbers(false), pcall(cjson.decode, '01')
        pcall(cjson.decode, 'nan')
        cjson.encode_max_depth(1), cjson.encode({{}})
        cjson.decode_max_depth(1), cjson.decode('[[]]')
    """,
    "cmsgpack": r"""
        cmsgpack.pack(nil, true, false, 1.5, 0.1, 2^63, -2^63, 1/0, {}, type, {[2] = 1}, {a = {1}})
        cmsgpack.pack(('x'):rep(31), ('x'):rep(32), ('x'):rep(256)), #cmsgpack.pack(('x'):rep(2^16))
        cmsgpack.pack({('x'):rep(15):byte(1, -1)}, {('x'):rep(16):byte(1, -1)})
        (function() local t = {} t[1] = t return cmsgpack.pack(t) end)()
        cmsgpack.pack()
        cmsgpack.unpack('')
        cmsgpack.unpack('\221\255\255\255\255')
        cmsgpack.unpack('\129\192\1')
        cmsgpack.unpack_one('\1\2')
        cmsgpack.unpack_one('\1\2', 1)
        cmsgpack.unpack_one('\1\2', 5)
        cmsgpack.unpack_limit('\1\2\3', 2, 1)
        cmsgpack.unpack_limit('\1\2\3', 0, 0)
        cmsgpack.unpack_limit('\1\2\3', 0, 1)
    """,
    "struct": r"""
        struct.pack('>i16<i0!bd', -2, 1, 1, 1)
        struct.pack('sc0c2', 'a\0b', 'cd', 'efg'), struct.pack('>L', 2^63 + 2^11)
        struct.unpack('Bc0s', '\2abcd\0')
        struct.unpack('b', 'abc', 3)
        struct.pack('y', 1)
        struct.pack('i33', 1)
        struct.pack('!3', 1)
        struct.pack('i99999999999', 1)
        struct.pack('c5', 'a')
        struct.pack('i')
        struct.unpack('s', 'a')
        struct.unpack('c0', 'a')
        struct.unpack('bc0', '\100a')
        struct.unpack('b', 'a', 0)
        struct.unpack('b', 'a', 5)
        struct.size('s')
        struct.size('c0')
    """,
    "bit": r"""
        bit.tobit(2^40 + 1.5), bit.tobit(2^53 + 2), bit.tobit(1/0), bit.tobit('12')
        bit.band(7, 6, 12), bit.bor(1, 2, 8), bit.bxor(1, 3, 7), bit.tohex(-1)
        bit.band()
        bit.band(1, 'x')
        bit.lshift(1)
    """,
    "patterns": r"""
        ('a.b'):find('.', 1, true), ('a\0b'):find('\0b'), ('abc'):find('', 10), ('ab'):find('b', -1)
        ('one two'):gsub('%w+', {one = 1, two = false}), ('abc'):gsub('', '-', 2)
        ('k=v, l=w'):gsub('(%w)=(%w)', function(k, v) return v .. k end)
        ('abc'):gsub('b', '%'), ('abc'):gsub('()b', '%1%%'), ('abc'):gsub('b', 5)
        ('abc'):gsub('b', function() return {} end)
        ('abc'):gsub('b', true)
        ('abc'):gsub('b', '%2')
        ('a'):match(('()'):rep(33))
        ('f(a(b)c)d'):match('%b()'), ('THE (quick) fox'):gsub('%f[%a]%a+', '<%0>')
        string.find()
        string.gfind('ab', '.')()
    """,
}


@pytest.fixture
def pair(make_pair):
    return make_pair()


@pytest.fixture
def draw():
    return random.Random(SEED)


@pytest.mark.parametrize("module", CASES)
def test_chosen_cases(pair, module):
    for expression in lines(CASES[module]):
        pair.check("EVAL", shown(expression), 0)


def random_number(draw):
    return draw.choice([1, -1]) * (2**draw.choice([0, 5, 7, 8, 15, 16, 31, 32, 45])
                                   + draw.choice([-1, 0, 1, 0.5, draw.random()]))


def random_value(draw, depth=3):
    """Objects have one key, so that their order does not matter."""
    kind = draw.randrange(6 if depth else 4)
    if kind == 4:
        return [random_value(draw, depth - 1) for _ in range(draw.randrange(4))]
    if kind == 5:
        return {draw.choice("ab/"): random_value(draw, depth - 1)}
    text = "".join(draw.choices('ab"\\/\n\0\x7fé€😀', k=draw.randrange(5)))
    return [random_number(draw), text, draw.random() < 0.5, None][kind]


def damage(draw, data, alphabet):
    at = draw.randrange(len(data) + 1)
    return data[:at] + bytes(draw.choices(alphabet, k=draw.randrange(2))) + data[at + 1:]


def test_random_json_and_messagepack(pair, draw):
    for _ in range(ROUNDS // 3):
        text = json.dumps(random_value(draw), ensure_ascii=draw.random() < 0.5).encode()
        pair.check("EVAL", "return cjson.encode(cjson.decode(ARGV[1]))", 0, text)
        pair.check("EVAL", shown("cjson.decode(ARGV[1])"), 0,
                   damage(draw, text, b'{}[]:,"\\ux0-+.eni \0'))
        packed = pair.check("EVAL", "return cmsgpack.pack(cjson.decode(ARGV[1]))", 0, text)
        for data in (packed, damage(draw, packed, range(256))):
            if not re.search(rb"\xcf[\x80-\xff]", data):  # see the next test
                pair.check("EVAL", shown("cmsgpack.unpack(ARGV[1])"), 0, data)


def test_the_largest_unsigned_integers_stay_positive_unlike_in_redis(client):
    assert client("EVAL", "return cmsgpack.unpack(ARGV[1]) == 2^64", 0, b"\xcf" + b"\xff" * 8) == 1


def test_random_records(pair, draw):
    codes = [*"<>!xbBhHlLTiIfd ", "!2", "!4", "i1", "i3", "I3", "I6", "i8", "c3"]
    for _ in range(ROUNDS // 3):
        layout = "".join(draw.choices(codes, k=draw.randint(1, 5)))
        numbers = [random_number(draw) for _ in range(5)]
        pair.check("EVAL", shown("struct.size(ARGV[1]), struct.pack(unpack(ARGV))"), 0,
                   layout, *numbers)
        pair.check("EVAL", shown("struct.unpack(unpack(ARGV))"), 0,
                   layout, draw.randbytes(draw.randrange(40)), draw.randint(1, 3))


def test_random_bit_operations(pair, draw):
    names = "tobit bnot bswap band bor bxor lshift rshift arshift rol ror tohex".split()
    for _ in range(ROUNDS // 3):
        pair.check("EVAL", "return bit[ARGV[1]](ARGV[2], ARGV[3])", 0,
                   draw.choice(names), random_number(draw), draw.randint(-40, 40))


def test_random_patterns(pair, draw):
    parts = [*"aab.()[]^$*+-?%", "%a", "%D", "%s", "%z", "%p", "%1", "%b()", "%f[a]", "[a-c]",
             "[^a]", "[]a]", "[%d-]", "(a*)", "(.-)", "()"]
    all_matches = """(function() local all = {}
        for a, b in ARGV[1]:gmatch(ARGV[2]) do all[#all + 1] = {a, b} end return all end)()"""
    calls = ["string.find(unpack(ARGV))", "string.match(unpack(ARGV))", all_matches,
             "ARGV[1]:gsub(ARGV[2], '<%0%1>')", "ARGV[1]:gsub(ARGV[2], string.upper, ARGV[3])"]
    for _ in range(ROUNDS * 2):
        subject = "".join(draw.choices("aaabbc1 ()]-^\0", k=draw.randrange(9)))
        pattern = "".join(draw.choices(parts, k=draw.randrange(5)))
        pair.check("EVAL", shown(draw.choice(calls)), 0, subject, pattern, draw.randint(-3, 4))
