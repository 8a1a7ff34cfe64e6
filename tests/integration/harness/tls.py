"""Certificates that are made for the run, and clients and servers that use them."""

import functools
import ssl
import subprocess

from .client import Client, Status
from .servers import StartFailed

PASSPHRASE = "open sesame"


def openssl(*arguments):
    subprocess.run(["openssl", *map(str, arguments)], check=True, capture_output=True)


class Certificates:
    """`ca` has signed `server`, `client` and `serving-only`; `other-ca` has signed `stranger`."""

    def __init__(self, folder):
        self.folder = folder
        self.issue("ca")
        self.issue("other-ca")
        self.issue("server", "ca", "subjectAltName=IP:127.0.0.1,DNS:holdfast.test")
        self.issue("client", "ca", "extendedKeyUsage=clientAuth")
        self.issue("serving-only", "ca", "extendedKeyUsage=serverAuth")
        self.issue("stranger", "other-ca", "subjectAltName=IP:127.0.0.1")
        openssl("pkey", "-in", self.key("server"), "-aes128", "-passout", f"pass:{PASSPHRASE}",
                "-out", self.key("encrypted"))
        self.settings = {**self.identity("server"), "tls_ca_cert_file": self.certificate("ca")}

    def certificate(self, name):
        return self.folder / f"{name}.crt"

    def key(self, name):
        return self.folder / f"{name}.key"

    def identity(self, name, prefix="tls"):
        return {f"{prefix}_cert_file": self.certificate(name), f"{prefix}_key_file": self.key(name)}

    def tool_options(self, authority="ca"):
        return ["--tls-ca-cert-file", self.certificate(authority), "--tls-cert-file",
                self.certificate("client"), "--tls-key-file", self.key("client")]

    def issue(self, name, authority=None, extension=None):
        signing = authority and ["-CA", self.certificate(authority), "-CAkey", self.key(authority),
                                 "-addext", "basicConstraints=CA:FALSE", "-addext", extension]
        openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                "-subj", f"/CN={name}", "-keyout", self.key(name), "-out", self.certificate(name),
                *(signing or []))

    @functools.cache
    def context(self, name="client", version=None):
        """For a client that shows this certificate, or none, and trusts both authorities."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        for authority in ("ca", "other-ca"):
            context.load_verify_locations(self.certificate(authority))
        if name is not None:
            context.load_cert_chain(self.certificate(name), self.key(name))
        if version is not None:
            context.minimum_version = context.maximum_version = version
        return context


class TlsClient(Client):
    def __init__(self, address, context, session=None, source=None):
        super().__init__(address, source=source)
        self.stream.close()
        self.socket = context.wrap_socket(self.socket, session=session)
        self.stream = self.socket.makefile("rb")

    def server_name(self):
        return self.socket.getpeercert()["subject"][0][0][1]


class ManualTlsClient(Client):
    """The test decides when the encrypted bytes leave. It stops before its last message of the
    handshake, which in TLS 1.3 needs no answer."""

    def __init__(self, address, context):
        super().__init__(address)
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.session = context.wrap_bio(self.incoming, self.outgoing)
        self.complete(self.session.do_handshake)

    def complete(self, step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                self.flush()
                data = self.socket.recv(1 << 16)
                assert data, "the server closed the connection without a goodbye"
                self.incoming.write(data)

    def flush(self):
        if self.outgoing.pending:
            self.socket.sendall(self.outgoing.read())

    def receive(self):
        """The bytes of one record; none after the server's goodbye."""
        try:
            return self.complete(lambda: self.session.read(1 << 16))
        except ssl.SSLZeroReturnError:
            return b""


def secured(kind, certificates):
    """A kind of server whose port is for TLS."""
    class Secured(kind):
        def launch(self, **settings):
            super().launch(**{"port": 0, "tls_port": self.port, **settings})

        def connect(self, name="client", version=None):
            self.clients.append(TlsClient(self.address, certificates.context(name, version)))
            return self.clients[-1]

        def _answers(self):
            if not self.is_running():
                raise StartFailed(self.log())
            try:
                with self.connect() as client:
                    reply = client("PING")
                    return reply == Status("PONG") or reply.text.startswith("NOAUTH")
            except ConnectionError:
                return False

    return Secured
