"""What the bus does about bad input and a bad disk. A test plays the other node."""

import random
import select
import socket
import struct
from contextlib import ExitStack

import pytest

from harness.bus import (FORCED, HEADER_SIZE, PING, PONG, PUBLISH, VOTE, VOTE_REQUEST, BusPeer,
                         message)
from harness.client import OK
from harness.cluster import clustered
from harness.disk import NO_BACKGROUND_JOBS
from harness.servers import Holdfast, StartFailed, wait_until

VOTER, PRIMARY, REPLICA = "a" * 40, "b" * 40, "c" * 40


@pytest.fixture
def make_voter(make_server):
    """It owns all slots but one. The others are addressless, unless the replica gets a port."""
    def make(replica_port=None, **settings):
        node = make_server(clustered(Holdfast), **NO_BACKGROUND_JOBS, **settings)
        replica = f"127.0.0.1:1@{replica_port} slave" if replica_port else ":0@0 slave,noaddr"
        (node.directory / "nodes.conf").write_text(
            f"{VOTER} 127.0.0.1:0@0 myself,master - 0 0 1 connected 1-16383\n"
            f"{PRIMARY} :0@0 master,noaddr - 0 0 2 disconnected 0\n"
            f"{REPLICA} {replica} {PRIMARY} 0 0 2 disconnected\n"
            "vars currentEpoch 2 lastVoteEpoch 0\n")
        return node
    return make


def vote_request(epoch):
    return message(VOTE_REQUEST, REPLICA, PRIMARY, epoch, config_epoch=2, marks=FORCED)


def saved(node):
    return (node.directory / "nodes.conf").read_text()


def test_a_vote_leaves_only_after_its_sync_and_is_not_given_again(make_voter, disk):
    node = make_voter(environment=disk.environment).start()
    with BusPeer(node) as peer:
        with disk.fault("stall-other-sync"):
            peer.send(vote_request(3))
            wait_until(lambda: (node.directory / "nodes.conf.new").exists())
            disk.wait_until_met("stall-other-sync")
            assert select.select([peer.socket], [], [], 0.2)[0] == []
            assert "lastVoteEpoch 0" in saved(node)
        assert peer.receive() == VOTE
        assert "lastVoteEpoch 3" in saved(node)
    node.kill()
    with BusPeer(node.start()) as peer:
        peer.send(vote_request(3) + message(PING) + vote_request(4))
        assert [peer.receive(), peer.receive()] == [PONG, VOTE]


@pytest.mark.parametrize("fault", ["fail-other-sync", "fail-rename-nodes.conf.new-to-nodes.conf"])
def test_a_failed_save_ends_the_process_before_the_vote_leaves(make_voter, disk, fault):
    node = make_voter(environment=disk.environment).start()
    before = saved(node)
    with BusPeer(node) as peer, disk.fault(fault):
        peer.send(vote_request(3))
        assert peer.receive() is None
        assert node.wait_for_exit() == 1
    assert "configuration cannot be saved" in node.log() and "Input/output error" in node.log()
    assert saved(node) == before


def test_a_damaged_nodes_conf_stops_the_start_and_is_left_alone(make_voter):
    node = make_voter()
    damaged = saved(node).replace("noaddr - 0 0 2", "noaddr - 0 0 two")
    (node.directory / "nodes.conf").write_text(damaged)
    with pytest.raises(StartFailed, match='nodes.conf: line 2: "two" is not a number'):
        node.start()
    assert node.wait_for_exit() == 1
    assert saved(node) == damaged


def test_a_nodes_conf_behind_a_symbolic_link_stays_there(make_voter, tmp_path):
    node = make_voter()
    link = node.directory / "nodes.conf"
    link.symlink_to(link.rename(tmp_path / "elsewhere.conf"))
    assert node.start()("CLUSTER", "BUMPEPOCH").text == "BUMPED 3"
    assert link.is_symlink() and "currentEpoch 3" in saved(node)


def test_garbage_closes_its_link_or_is_dropped_and_changes_nothing(make_voter):
    node = make_voter().start()
    before = saved(node)
    noise = random.Random(16).randbytes
    for stream in (b"GET / HTTP/1.1\r\n\r\n", noise(5000), message(PING, length=HEADER_SIZE - 1),
                   message(PUBLISH, length=2**32 - 1)):
        with BusPeer(node) as peer:
            peer.send(stream)
            assert peer.receive() is None
    with BusPeer(node) as peer:
        for kind in range(12):
            peer.send(message(kind, PRIMARY, current_epoch=9, body=noise(1 + kind)))
        peer.send(message(PUBLISH, PRIMARY, current_epoch=9, body=struct.pack(">II", 2**32 - 1, 1)))
        peer.send(message(PING, "\n" * 40))
        for byte in message(PING):
            peer.send(bytes([byte]))
        assert peer.receive() == PONG
    assert node.cluster_info()["cluster_stats_messages_received"] == 1
    assert saved(node) == before
    assert "is not the bus's protocol" in node.log()


def test_strangers_cannot_crowd_out_a_member_or_pile_up_answers(make_voter):
    node = make_voter().start()
    with ExitStack() as stack:
        member = stack.enter_context(BusPeer(node))
        member.send(message(PING, PRIMARY, current_epoch=2, config_epoch=2))
        assert member.receive() == PONG
        strangers = [stack.enter_context(BusPeer(node)) for _ in range(257)]
        assert strangers[0].receive() is None
        member.send(vote_request(3))
        assert member.receive() == VOTE
    with BusPeer(node) as deaf, pytest.raises(ConnectionError):
        for _ in range(1000):
            deaf.send(message(PING) * 100)


def test_a_link_is_closed_when_its_backlog_passes_the_limit(make_voter):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        node = make_voter(deaf.getsockname()[1]).start()
        wait_until(lambda: node.table()[REPLICA].is_connected)
        for _ in range(16):
            node("PUBLISH", "news", bytes(1 << 20))
        (link,) = node("CLUSTER", "LINKS")
        assert dict(zip(link[::2], link[1::2]))[b"send-buffer-used"] > 1 << 20
        assert node("CONFIG", "SET", "cluster-link-sendbuf-limit", "1mb") == OK
        node("PUBLISH", "news", "one more")
        wait_until(lambda: node.cluster_info()["total_cluster_links_buffer_limit_exceeded"] == 1)
        assert node.control.info("memory")["mem_cluster_links"] < 1 << 20
