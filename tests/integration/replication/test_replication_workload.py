"""The random workload leaves equal data on every pairing, across link cuts and restarts."""

import os

import pytest

import workload
from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree, rewrite
from harness.pair import Pair
from harness.replication import REDIS_PRIMARY, assert_copies, catch_up, follow, sync_counts
from harness.servers import Holdfast, Redis
from harness.wire import is_error
from workload.draw import SMALL_THRESHOLDS, Draw

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))

KINDS = {
    "holdfast": (Holdfast, {"checkpoint_log_size": "64kb"}),
    "memory": (Holdfast, {"appendonly": "no", "save": ""}),
    "redis": (Redis, {**REDIS_PRIMARY, "repl_diskless_sync": "no"}),
}


def disturb(draw, upstream, replica, kind):
    def restart(end):
        end()
        replica.start(**({"key_load_delay": draw.choice([0, 1000])} if kind == "holdfast" else {}))

    def checkpoint():
        reply = replica.connect()("CHECKPOINT")
        assert reply == OK or is_error(reply, "cancelled"), reply  # by the end of a full sync

    choices = [lambda: upstream.connect()("CLIENT", "KILL", "TYPE", "replica")]
    # A Redis takes up to a second to come back, so it gets less of this.
    if kind != "redis":
        choices += [lambda: restart(replica.kill), lambda: restart(replica.stop)]
    if kind == "holdfast":
        choices += [checkpoint, lambda: rewrite(replica.connect())]
    draw.choice(choices)()


@pytest.mark.parametrize("chain", [
    "holdfast holdfast holdfast", "redis holdfast redis", "holdfast redis holdfast",
    "memory memory holdfast"])
def test_every_server_of_a_chain_has_the_same_data(make_server, chain):
    kinds = chain.split()
    draw = Draw(f"{SEED} {chain}")
    servers = []
    for kind in kinds:
        program, settings = KINDS[kind]
        # Encodings are each server's own business.
        thresholds = SMALL_THRESHOLDS if len(servers) == 2 else {}
        thresholds = {name: value for name, value in thresholds.items() if "hll" not in name}
        servers.append(make_server(program, repl_backlog_size="64mb", **settings, **thresholds))
    primary = servers[0].start()
    if kinds[0] == "redis":
        pair = Pair(make_server(appendfsync="no").start(), primary)
    else:
        pair = Pair(primary, make_server(Redis).start())

    workload.run(draw, pair, 300)
    witness = make_server(Redis).start() if kinds[0] == "redis" else None
    if witness:
        follow(witness, primary)
    for upstream, replica in zip(servers, servers[1:]):
        replica.settings["replicaof"] = list(upstream.address)
        replica.start()
        if upstream is not primary or not witness:
            workload.run(draw, pair, 300)  # while the sync goes on
        catch_up(replica, upstream)
    for _ in range(6 * SCALE):
        index = draw.choice([1, 2])
        disturb(draw, servers[index - 1], servers[index], kinds[index])
        workload.run(draw, pair, draw.choice([20, 400]))

    expected = assert_copies(*servers, witness=witness)
    assert expected
    if kinds[1] != "memory":
        assert sync_counts(primary)[0] == (2 if witness else 1)
    last = [server for server, kind in zip(servers, kinds) if kind == "holdfast"][-1]
    assert last.connect()("REPLICAOF", "NO", "ONE") == OK
    del last.settings["replicaof"]
    assert_same_data(assert_all_copies_agree(last, make_server), expected)


def test_redis_and_holdfast_accept_all_that_the_other_sends(make_pair, make_server):
    pair = make_pair(repl_diskless_sync="no")
    of_holdfast, witness = make_server(Redis).start(), make_server(Redis).start()
    of_redis = make_server(appendfsync="no").start()
    follow(of_holdfast, pair.holdfast)
    follow(of_redis, pair.redis)
    follow(witness, pair.redis)
    draw = Draw(f"{SEED} crosswise")
    for family in workload.families() * SCALE:
        workload.run(draw, pair, 30)
        workload.run(draw, pair, 250, [family])
        assert_copies(pair.holdfast, of_holdfast)
        expected = assert_copies(pair.redis, of_redis, witness=witness)
    of_redis.kill()
    assert_same_data(read_all(of_redis.start()), expected)
