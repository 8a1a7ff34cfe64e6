"""Stands between a client and a server, and lets a test act just before a command passes."""

import socket
import threading

from .client import Client, encode


class Relay:
    """`before(command)` runs on the relay's thread. If it returns False, the connection is cut."""

    def __init__(self, server, before):
        self.server = server
        self.before = before
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.thread = threading.Thread(target=self.serve)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self.listener.close()

    def serve(self):
        """One connection after the other."""
        while True:
            try:
                downstream = self.listener.accept()[0]
            except OSError:
                return
            with downstream, socket.create_connection(self.server.address) as upstream:
                for end in downstream, upstream:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                replies = threading.Thread(target=self.pass_replies, args=(upstream, downstream))
                replies.start()
                self.pass_commands(downstream, upstream)
                upstream.shutdown(socket.SHUT_RDWR)
                replies.join()

    def pass_commands(self, downstream, upstream):
        reader = Client.__new__(Client)  # a command is an array like any reply
        with downstream.makefile("rb") as reader.stream:
            try:
                while self.before(command := reader.read()) is not False:
                    upstream.sendall(encode(*command))
            except ConnectionError:
                pass

    @staticmethod
    def pass_replies(upstream, downstream):
        try:
            while data := upstream.recv(1 << 16):
                downstream.sendall(data)
        except ConnectionError:
            pass
