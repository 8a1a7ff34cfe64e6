"""Synchronous replicas that report a sync only when the test says so."""

import select

from .client import OK
from .replication import ManualReplica, info
from .servers import wait_until


def await_sync_replicas(primary, count):
    wait_until(lambda: info(primary)["sync_replicas"] == count)


def answered(*clients):
    """Those that have been sent something. A slow machine can only hide a fault."""
    ready = select.select([client.socket for client in clients], [], [], 0.15)[0]
    return [client for client in clients if client.socket in ready]


class Confirmer(ManualReplica):
    """Takes a full sync, and reports that as synced."""

    def __init__(self, primary, port=0):
        super().__init__(primary.address)
        primary.clients.append(self)
        self.primary = primary
        assert self("REPLCONF", "listening-port", port) == OK
        self.stream_id, self.offset, _ = self.full_sync()
        self.report(self.offset)

    def report(self, synced):
        self.send("REPLCONF", "ACK", self.offset, "FACK", synced)

    def receive(self):
        """Reads the stream as far as the primary has made it, and returns that offset."""
        end = info(self.primary)["master_repl_offset"]
        self.offset += len(self.stream.read(end - self.offset))
        return self.offset

    def confirm(self):
        self.report(self.receive())


def run_held(server, *command, database=0):
    """Returns its client once the command has run, without the reply."""
    def calls():
        return info(server, "commandstats").get(f"cmdstat_{command[0].lower()}", "").split(",")[0]

    before = calls()
    client = server.connect()
    assert client("SELECT", database) == OK
    client.send(*command)
    wait_until(lambda: calls() != before)
    return client


def write_confirmed(confirmer, *command):
    client = run_held(confirmer.primary, *command)
    confirmer.confirm()
    return client.read()
