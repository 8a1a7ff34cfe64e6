"""Stock Sentinel fails a group of Holdfast servers over, under redis-py's Sentinel client."""

import itertools
import threading

import redis
import redis.sentinel

from harness.client import OK
from harness.replication import assert_copies, catch_up, copy_example, info
from harness.servers import Server, wait_until

# Milliseconds. Sentinel is quick only while a server is dead, so that no stall causes a failover.
PATIENT, QUICK = 60_000, 1500


class Sentinel(Server):
    program = "redis-server"
    defaults = {"sentinel": []}

    def describe(self):
        with redis.Redis(*self.address) as client:
            return client.sentinel_master("holdfast")


def set_patience(sentinels, milliseconds):
    for sentinel in sentinels:
        assert sentinel.connect()(
            "SENTINEL", "SET", "holdfast", "down-after-milliseconds", milliseconds) == OK


class Writer(threading.Thread):
    """Writes one key after another, and notes those that both replicas, or the one left, have."""

    def __init__(self, sentinels):
        super().__init__(daemon=True)
        group = redis.sentinel.Sentinel([each.address for each in sentinels], socket_timeout=30)
        self.client = group.master_for("holdfast")
        self.confirmed = []
        self.stopping = threading.Event()

    def run(self):
        for number in itertools.takewhile(lambda _: not self.stopping.is_set(), itertools.count()):
            try:
                # One round trip on one connection, so that both reach the same server.
                batch = self.client.pipeline(transaction=False)
                batch.set(f"key:{number}", number).wait(1, 1000)
                if batch.execute()[1] >= 1:
                    self.confirmed.append(number)
            except redis.RedisError:
                self.stopping.wait(0.02)

    def await_more(self, count):
        goal = len(self.confirmed) + count
        wait_until(lambda: len(self.confirmed) >= goal, timeout=120)


def start_group(make_server, folder):
    nodes = []
    for number in range(3):
        node = make_server(config_file=copy_example("node.conf", folder / f"node-{number}.conf"))
        nodes.append(node.start(**({"replicaof": nodes[0].address} if nodes else {})))
        assert node.connect()("CONFIG", "REWRITE") == OK
    for replica in nodes[1:]:
        catch_up(replica, nodes[0])
    changes = [("127.0.0.1 6379", f"127.0.0.1 {nodes[0].port}"),
               ("timeout holdfast 60000", "timeout holdfast 5000"),
               ("milliseconds holdfast 5000", f"milliseconds holdfast {PATIENT}")]
    sentinels = [make_server(Sentinel, config_file=copy_example(
        "sentinel.conf", folder / f"sentinel-{number}.conf", changes)) for number in range(3)]
    for sentinel in sentinels:
        # Sentinel's own hook for tests: look at the servers more often than every ten seconds,
        # and do not stand aside for half a minute after a stall.
        assert sentinel.start().connect()("SENTINEL", "DEBUG", "info-period", 500,
                                          "publish-period", 200, "tilt-trigger", PATIENT) == OK
    for sentinel in sentinels:
        wait_until(lambda: [sentinel.describe()[name]
                            for name in ("num-slaves", "num-other-sentinels")] == [2, 2])
    return nodes, sentinels


def reports(node, name, value):
    """Sentinel closes all connections of a server that it reconfigures."""
    try:
        return info(node).get(name) == value
    except ConnectionError:
        return False


def agreed_primary(nodes, sentinels):
    ports = {sentinel.describe()["port"] for sentinel in sentinels}
    return next((node for node in nodes if ports == {node.port}), None)


def test_a_failover_keeps_every_confirmed_write_and_the_old_primary_returns(make_server, tmp_path):
    nodes, sentinels = start_group(make_server, tmp_path)
    writer = Writer(sentinels)
    writer.start()
    try:
        writer.await_more(200)
        nodes[0].kill()
        set_patience(sentinels, QUICK)
        primary = wait_until(lambda: agreed_primary(nodes[1:], sentinels), timeout=120)
        set_patience(sentinels, PATIENT)
        writer.await_more(200)
        nodes[0].start()
        wait_until(lambda: reports(nodes[0], "role", "slave"), timeout=120)
        writer.await_more(200)
    finally:
        writer.stopping.set()
        writer.join()

    replicas = [node for node in nodes if node is not primary]
    wait_until(lambda: all(reports(node, "master_port", primary.port) for node in replicas))
    assert agreed_primary(nodes, sentinels) is primary
    for sentinel in sentinels:
        sentinel.stop()  # or a late order of its own might close the connections that compare
    for node in replicas:
        data = assert_copies(primary, node)
    assert [n for n in writer.confirmed if (0, b"key:%d" % n) not in data] == []
    assert "\nreplicaof" not in primary.config_file.read_text()
    assert f"\nreplicaof 127.0.0.1 {primary.port}\n" in nodes[0].config_file.read_text()
