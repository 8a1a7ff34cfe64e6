"""Several connections to one server, whose requests run in the order in which a test sends them,
also where a request has no reply or has to wait."""

import re
import socket

from .client import encode
from .servers import wait_until
from .wire import client_lines, read_to_end

STATE_FIELDS = "name flags db sub psub ssub multi resp".split()


class Crowd:
    def __init__(self, server, size):
        self.observer = server.connect()
        self.members = [server.connect() for _ in range(size)]
        self.ids = [member("CLIENT", "ID") for member in self.members]

    def _input_bytes(self):
        return self.observer.info("stats")["total_net_input_bytes"]

    def send(self, member, *command):
        """Returns once the server has taken the request. "@2" stands for the id of member 2."""
        request = encode(*(self.ids[int(word[1:])] if word.startswith("@") else word
                           for word in command))
        expected = self._input_bytes() + len(request)

        def is_taken():
            nonlocal expected
            expected += len(encode("INFO", "stats"))
            return self._input_bytes() == expected

        self.members[member].socket.sendall(request)
        wait_until(is_taken, interval=0)
        self.observer("PING")  # so the turn that read the request is over

    def set_pause(self, is_paused):
        self.observer("CLIENT", *(["PAUSE", 600_000, "WRITE"] if is_paused else ["UNPAUSE"]))
        self.observer("PING")

    def states(self):
        return [{name: line[name] for name in STATE_FIELDS}
                for line in client_lines(self.observer, "ID", *self.ids)]

    def finish(self):
        """Ends all waits and connections, and returns the bytes that each member has been sent."""
        self.set_pause(False)
        for number in self.ids:
            self.observer("CLIENT", "UNBLOCK", number)
        outputs = []
        for member in self.members:
            member.socket.shutdown(socket.SHUT_WR)
            outputs.append(re.sub(rb"(id\r\n):\d+", rb"\1", read_to_end(member)).split(b"\r\n"))
            member.close()
        self.observer.close()
        return outputs


def play(server, lines):
    """Each step is a member's number and a request. Commas separate the steps."""
    steps = [line.split() for line in re.split(r",(?=\d )", lines)]
    crowd = Crowd(server, 1 + max(int(step[0]) for step in steps))
    crowd.observer("FLUSHALL")
    for member, *command in steps:
        crowd.send(int(member), *command)
    return crowd.states(), crowd.finish()
