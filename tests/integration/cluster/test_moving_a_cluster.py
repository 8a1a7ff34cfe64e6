"""The steps of docs/moving-a-redis-cluster.md, on a stock cluster that is being written to."""

from harness.client import OK
from harness.cluster import Writer, assert_holds_exactly, clustered
from harness.manual import blocks, shell
from harness.servers import Holdfast, Redis, wait_until

PAGE = "moving-a-redis-cluster.md"


def run_step(heading, folder, **nodes):
    """With these nodes for the page's variables."""
    (script,) = blocks(PAGE, "sh", heading)
    shell(script, folder, **{name: node.endpoint for name, node in nodes.items()})


def test_a_live_redis_cluster_becomes_holdfast_and_the_client_sees_no_error(cluster, tmp_path):
    old = cluster.preset((Redis,) * 3, (Redis,))
    new = cluster.make_nodes(Holdfast, Holdfast, Holdfast)
    wait_until(lambda: all(node.cluster_info()["cluster_state"] == "ok" for node in old))
    with Writer(*old) as writer:
        for primary, replica in zip(old, new):
            run_step("Add the replicas", tmp_path, OLD=primary, NEW=replica)
        cluster.hurry()
        cluster.await_copies()
        for replica in new:
            run_step("Fail over", tmp_path, NEW=replica)
            writer.await_progress()
        cluster.hurry()
        cluster.await_copies()
        for node in old:
            run_step("Remove the old nodes", tmp_path, OLD=node, NEW=new[0])
            node.stop()
            writer.await_progress()
    assert all(set(node.table()) == {node.id for node in new} for node in new)
    assert_holds_exactly(new, writer.acknowledged)
    for node in new:
        node.kill()
    for node in new:
        node.start()
    cluster.settle()
    assert_holds_exactly(new, writer.acknowledged)


def test_holdfast_takes_the_place_of_a_redis_node_in_its_folder(cluster, make_server):
    (old,) = cluster.preset((Redis,))
    wait_until(lambda: old("SET", "key", "value") == OK, interval=0.05)
    assert old("SAVE") == OK
    old.stop()
    new = make_server(clustered(Holdfast), directory=old.directory).start()
    assert (new.id, new.line().ranges, new("GET", "key")) == (old.id, ["0-16383"], b"value")
