"""The address and the ports that a node gives for itself."""

import socket

import pytest

from harness.client import OK
from harness.cluster import Line, clustered
from harness.servers import Holdfast, Redis, reserve_port, wait_until
from harness.tls import TlsClient
from harness.wire import as_dict, is_error


def self_portrait(client, names):
    (shard,), (slots,) = client("CLUSTER", "SHARDS"), client("CLUSTER", "SLOTS")
    fields = {**as_dict(as_dict(shard)["nodes"][0]), "id": None}
    address = Line.parse(client("CLUSTER", "NODES").decode()).address
    for port, name in names.items():
        address = address.replace(str(port), name)
    return (address, slots[2][0], names.get(slots[2][1], slots[2][1]),
            [(field, names.get(value, value)) for field, value in fields.items()])


@pytest.mark.parametrize("announced", [
    {}, {"port": 1, "bus_port": 3, "ip": "192.0.2.1"}, {"port": 1, "tls_port": 2}, {"tls_port": 2}],
    ids=["nothing", "port", "both-ports", "tls-port"])
@pytest.mark.parametrize("tls_cluster", ["no", "yes"])
def test_each_client_is_told_the_ports_that_redis_tells_it(make_server, certificates, announced,
                                                           tls_cluster):
    portraits = []
    for kind in (Holdfast, Redis):
        with reserve_port() as holder:
            tls_address = holder.getsockname()
            node = make_server(
                clustered(kind), tls_port=tls_address[1], tls_cluster=tls_cluster,
                **{f"cluster_announce_{name}": value for name, value in announced.items()},
                **certificates.settings).start()
        assert node("CLUSTER", "ADDSLOTS", 0) == OK
        names = {node.port: "plain", tls_address[1]: "tls", node.bus_port: "bus"}
        with TlsClient(tls_address, certificates.context()) as secure:
            if "ip" in announced:  # Redis takes it on at its first tick
                wait_until(lambda: node.line().address[0] != ":")
            portraits.append([self_portrait(client, names) for client in (node, secure)])
    assert portraits[0] == portraits[1]


def test_the_bus_follows_a_change_of_bind(make_server):
    node = make_server(clustered(Holdfast), bind="127.0.0.1").start()
    assert is_error(node("CONFIG", "SET", "bind", "192.0.2.1"), "CONFIG SET failed")
    socket.create_connection(("127.0.0.1", node.bus_port)).close()
    assert node("CONFIG", "SET", "bind", "127.0.0.2") == OK
    socket.create_connection(("127.0.0.2", node.bus_port)).close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", node.bus_port))
