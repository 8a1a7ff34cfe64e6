"""Links servers, waits for them to agree, and plays either end of a link by hand."""

import socket

from .client import OK, Client, encode
from .data import assert_same_data, read_all
from .servers import ROOT, reserve_port, wait_until

# Without it Redis waits five seconds for further replicas.
REDIS_PRIMARY = {"repl_diskless_sync_delay": 0}


def info(server, section="replication"):
    with Client(server.address) as client:
        return client.info(section)


def sync_counts(primary):
    """(full, partial)"""
    stats = info(primary, "stats")
    return stats["sync_full"], stats["sync_partial_ok"]


def follow(replica, primary):
    with Client(replica.address) as client:
        assert client("REPLICAOF", *primary.address) == OK
    catch_up(replica, primary)


def catch_up(replica, primary):
    """Waits until the replica has run all that the primary has run so far."""
    def has_all():
        state = info(replica)
        return (state["master_link_status"] == "up" and state["master_port"] == primary.port
                and state["slave_repl_offset"] >= offset
                and state["master_replid"] == info(primary)["master_replid"])

    offset = info(primary)["master_repl_offset"]
    wait_until(has_all)


def assert_copies(primary, *replicas, witness=None):
    """Each replica follows the one before it. Redis 7.0 keeps a few changes from its replicas, such
    as a consumer that has read nothing, so their data is compared with a stock one: the witness."""
    if witness is not None:
        catch_up(witness, primary)
    expected = read_all(witness or primary)
    for upstream, replica in zip((primary, *replicas), replicas):
        catch_up(replica, upstream)
        assert_same_data(read_all(replica), expected)
        assert info(replica, "stats")["unexpected_error_replies"] == 0, replica.log()
    return expected


class ManualReplica(Client):
    def ask(self, *command):
        """Returns the first line that is no keep-alive."""
        self.send(*command)
        return self.read_line()

    def read_line(self):
        while (line := self.stream.readline()) == b"\n":
            pass
        return line.decode().removesuffix("\r\n")

    def full_sync(self):
        """Returns (id, offset, RDB)."""
        word, stream_id, offset = self.ask("PSYNC", "?", -1).split()
        assert word == "+FULLRESYNC"
        return stream_id, int(offset), self.stream.read(int(self.read_line()[1:]))

    def read_command(self):
        """The next one that is not a ping."""
        while (command := self.read()) == [b"PING"]:
            pass
        return command


class ManualPrimary:
    """Listens on loopback. After `accept`, `link` reads the replica's commands."""

    def __init__(self):
        self.listener = reserve_port()
        self.listener.listen()
        self.listener.settimeout(60)
        self.address = self.listener.getsockname()
        self.link = None

    def close(self):
        self.hang_up()
        self.listener.close()

    def hang_up(self):
        if self.link is not None:
            self.link.close()
            self.link = None

    def accept(self):
        """Answers the introduction, and returns the arguments of PSYNC."""
        self.hang_up()
        self.link = Client.__new__(Client)
        self.link.socket = self.listener.accept()[0]
        self.link.socket.settimeout(60)
        self.link.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.link.stream = self.link.socket.makefile("rb")
        while (command := self.link.read())[0] != b"PSYNC":
            self.write(b"+OK\r\n")
        return command[1].decode(), int(command[2])

    def write(self, data):
        self.link.socket.sendall(data)

    def offer_copy(self, stream_id, offset, rdb):
        """Sends what comes before the RDB's bytes."""
        self.write(b"\n+FULLRESYNC %s %d\r\n\n$%d\r\n" % (stream_id.encode(), offset, len(rdb)))

    def send(self, *commands):
        """Returns the number of bytes."""
        data = b"".join(encode(*command) for command in commands)
        self.write(data)
        return len(data)

    def read_acknowledgement(self):
        while self.link.stream.peek(1)[:1] == b"\n":
            self.link.stream.read(1)
        command = self.link.read()
        assert command[:2] == [b"REPLCONF", b"ACK"]
        return int(command[2])


def dump_of(server):
    with Client(server.address) as client:
        assert client("SAVE") == OK
    return (server.directory / "dump.rdb").read_bytes()


def copy_example(name, destination, replacements=()):
    """A file of config/replication/, with other ports and times."""
    text = (ROOT / "config" / "replication" / name).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, str(new))
    destination.write_text(text)
    return destination
