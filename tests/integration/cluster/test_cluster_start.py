"""What a node checks as it starts, and what a restart costs."""

import pytest

from harness.client import OK, Error
from harness.cluster import clustered, slot_of, tag_in
from harness.disk import checkpoint
from harness.servers import Holdfast, StartFailed, wait_until
from harness.wire import is_error, setting

FOREVER = 3_600_000_000


@pytest.mark.parametrize("settings, message", [
    ({"replicaof": ["127.0.0.1", 1]}, "Use CLUSTER REPLICATE"),
    ({"cluster_config_file": "wal"}, "uses that name"),
    ({"cluster_config_file": "missing/nodes.conf"}, "missing/nodes.conf"),
    ({"port": 0, "unixsocket": "socket"}, "needs a port")])
def test_settings_that_cannot_work_stop_the_start(make_server, settings, message):
    node = make_server(clustered(Holdfast), **settings)
    node.launch()
    assert node.wait_for_exit() == 1
    assert message in node.log()


def test_keys_outside_database_0_stop_the_start_and_are_kept(make_server):
    node = make_server(clustered(Holdfast)).start(cluster_enabled="no")
    assert [node("SELECT", 3), node("SET", "k", "v")] == [OK, OK]
    node.stop()
    with pytest.raises(StartFailed, match="database 3 has 1 key"):
        node.start()
    node.wait_for_exit()
    assert not (node.directory / "nodes.conf").exists()
    node.start(cluster_enabled="no")
    assert [node("SELECT", 3), node("MOVE", "k", 0)] == [OK, 1]
    node.kill()
    node.start(cluster_require_full_coverage="no")
    wait_until(lambda: node("GET", "k") == b"v")
    assert node.line().slots == {slot_of("k")}


def test_keys_in_the_slots_of_others_are_kept_and_shown_as_an_import(cluster):
    node, other = cluster.preset((Holdfast, Holdfast))
    own, foreign = tag_in(range(8192)), tag_in(range(8192, 16384))
    node.stop()
    node.start(cluster_enabled="no")
    assert node("MSET", own, 1, foreign, 2) == OK
    checkpoint(node.control)
    node.kill()

    node.start(key_load_delay=FOREVER)
    cluster.settle()
    assert node("GET", own) == b"1" and not node.line().moves
    assert node.control.info("persistence")["warmup_in_progress"] == 1
    assert node("CONFIG", "SET", "key-load-delay", 0) == OK
    assert node("CLUSTER", "COUNTKEYSINSLOT", slot_of(foreign)) == 1
    assert node.line().moves == [f"[{slot_of(foreign)}-<-{other.id}]"]
    assert [node("ASKING"), node("GET", foreign)] == [OK, b"2"]


def test_a_restarted_primary_serves_at_once_and_keeps_its_place(cluster):
    primary, *_ = nodes = cluster.preset((Holdfast,) * 3, (Holdfast,))
    cluster.await_copies()
    keys = [tag_in(range(100)) + str(number) for number in range(1000)]
    assert set(primary.control.pipeline(("SET", key, key) for key in keys)) == {OK}
    checkpoint(primary.control)
    epochs = [node.cluster_info()["cluster_current_epoch"] for node in nodes]
    primary.kill()

    primary.start(key_load_delay=FOREVER)
    assert [primary("GET", keys[-1]), primary("SET", keys[0], "new")] == [keys[-1].encode(), OK]
    assert primary.control.info("persistence")["warmup_in_progress"] == 1
    cluster.await_copies()
    assert all(line.is_connected and not line.flags & {"fail", "fail?"}
               for line in primary.table().values())
    assert [node.cluster_info()["cluster_current_epoch"] for node in nodes] == epochs
    assert primary.is_primary()


def test_a_rewritten_configuration_leaves_the_primary_to_nodes_conf(cluster, tmp_path):
    primary, replica = cluster.preset((Holdfast,), (Holdfast,))
    replica.config_file = tmp_path / "replica.conf"
    replica.config_file.touch()
    replica.stop()
    replica.start()
    assert setting(replica, "replicaof") == f"127.0.0.1 {primary.port}"
    assert replica("CONFIG", "SET", "cluster-announce-hostname", "replica.test") == OK
    assert replica("CONFIG", "REWRITE") == OK
    assert "replicaof" not in replica.config_file.read_text()
    replica.stop()
    replica.start()
    cluster.await_copies()
    assert replica.line().address.endswith(",replica.test")


def test_a_server_without_cluster_mode_has_no_part_of_it(server, client):
    for command in [("CLUSTER", "NODES"), ("CLUSTER", "KEYSLOT", "k"), ("CLUSTER", "ADDSLOTS", 1),
                    ("CLUSTER", "RESET"), ("ASKING",)]:
        assert client(*command) == Error("ERR This instance has cluster support disabled")
    assert is_error(client("CONFIG", "SET", "cluster-enabled", "yes"), "immutable")
    info = client.info()
    assert (info["cluster_enabled"], info["mem_cluster_links"]) == (0, 0)
    assert not (server.directory / "nodes.conf").exists()
