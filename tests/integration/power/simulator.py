"""Records runs, and starts a server on the folders that a power cut could leave at each event."""

import itertools
import random
import shutil
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field

from harness import tool
from harness.client import OK
from harness.disk import preload
from harness.servers import Holdfast, StartFailed

from .history import History, highest_step_in
from .model import Disk, read_tree
from .trace import read_trace

STORE = "data"


class Loss(AssertionError):
    """A crash state that breaks a promise."""


@dataclass
class Recording:
    history: History
    tree: dict                      # the files before the first event
    events: list
    certain_step: int = 0           # that was acknowledged before the first event
    first_point: int = 0            # earlier crashes are of no interest
    promise: bytes = b""            # only replies with this in them acknowledge anything
    allowed_steps: set = field(default_factory=set)  # if not every prefix will do
    may_rebuild: bool = False       # its snapshot is damaged on purpose, or of format 1

    def states(self, points):
        """(point, disk, the highest acknowledged step) after that many events."""
        disk, step, done = Disk(self.tree), self.certain_step, 0
        for point in sorted(points):
            for event in self.events[done:point]:
                disk.apply(event)
                if event.kind == "send" and self.promise in event.data:
                    step = max(step, highest_step_in(event.data))
            done = point
            yield point, disk, step

    def changes_to_synced_blocks(self):
        """The events that rewrite a block of the log with synced data in it. It takes no luck to
        find these, as it does to see a loss that they cause."""
        disk, found = Disk(self.tree), []
        for event in self.events:
            if (event.kind in ("write", "resize") and event.path.endswith(".wal")
                    and disk.find(event.path).certain.is_endangered_by(event)):
                found.append(event)
            disk.apply(event)
        return found

    def every_point(self):
        return range(self.first_point + 1, len(self.events) + 1)

    def sample_points(self, draw, count):
        """Takes the kinds of event and of file in turn, so that the rare ones are all there."""
        groups = defaultdict(list)
        for point in self.every_point():
            groups[self.events[point - 1].category()].append(point)
        shuffled = [draw.sample(points, len(points)) for points in groups.values()]
        rounds = itertools.zip_longest(*draw.sample(shuffled, len(shuffled)))
        return [point for points in rounds for point in points if point][:count]


class Simulator:
    """`redis` is a client of stock Redis. After a Loss, `folder`/crash has the state."""

    def __init__(self, library, folder, redis, seed):
        self.library, self.folder, self.redis, self.seed = library, folder.resolve(), redis, seed
        self.draw = random.Random(seed)
        self.root = self.folder / "root"

    def history(self, length, special=None):
        self.redis("FLUSHALL")
        return History(self.seed, length, self.redis, special)

    def fresh(self, name):
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.folder / name

    @contextmanager
    def server(self, root, environment=None, **settings):
        """The start itself makes the data folder."""
        server = Holdfast(self.folder / "server", environment=environment or preload(self.library),
                          enable_debug_command="yes", **settings)
        server.directory = root / STORE
        try:
            yield server
        finally:
            if server.is_running():
                server.kill()
            server.port_holder.close()

    def record(self, run):
        """Calls run(environment), and returns the tree at the root before it and its events."""
        tree, trace = read_tree(self.root), self.folder / "trace"
        trace.unlink(missing_ok=True)
        run({**preload(self.library), "HOLDFAST_TRACE": str(trace),
             "HOLDFAST_TRACE_ROOT": str(self.root)})
        events = read_trace(trace)
        disk = Disk(tree)
        for event in events:
            disk.apply(event)
        disk.write_out(self.fresh("replayed"))
        is_complete = read_tree(self.folder / "replayed") == read_tree(self.root)
        assert is_complete, "the program changes files in a way that recorder.c does not see"
        return tree, events

    def recover(self, root, history, may_rebuild):
        """The step at which a server finds the store."""
        with self.server(root) as server:
            try:
                client = server.start().connect()
                digest, *replies = client.pipeline(
                    [("DEBUG", "DIGEST"), ("SET", "after the crash", 1), ("CHECKPOINT",)])
            except (StartFailed, ConnectionError):
                raise Loss(f"the server does not come up:\n{server.log()}") from None
            if digest not in history.step_of_digest:
                raise Loss(f"the data is no prefix of the history:\n{server.log()}")
            log = server.log().replace("The snapshot is damaged:", "")
            if replies != [OK, OK] or "damaged" in log:
                raise Loss(f"the store is damaged: {replies}\n{server.log()}")
            if "Rebuilding" in server.log() and not may_rebuild:
                raise Loss(f"the snapshot did not survive:\n{server.log()}")
            return history.step_of_digest[digest]

    def check_state(self, recording, disk, acknowledged, luck, log_alone):
        root = self.fresh("crash")
        disk.write_out(root, random.Random(luck))
        snapshot = root / STORE / "snapshot"
        if log_alone and (root / STORE / "wal").exists():
            shutil.rmtree(snapshot, ignore_errors=True)
        read = recording.allowed_steps and tool.run("get", root / STORE, "step")
        step = self.recover(root, recording.history,
                            recording.may_rebuild or not (snapshot / "manifest").exists())
        if step < acknowledged:
            raise Loss(f"step {acknowledged} was acknowledged, and the data is of step {step}")
        if recording.allowed_steps and step not in recording.allowed_steps:
            raise Loss(f"the data is of step {step}, not of {recording.allowed_steps}")
        if read and highest_step_in(read.stdout) != step:
            raise Loss(f"the data is of step {step}, but not for the tool: {read}")

    def check(self, recording, points):
        """Checks one crash at each point, and returns their number. A quarter of them must do
        without the snapshot, which could otherwise cover up a loss in the log."""
        for point, disk, acknowledged in recording.states(points):
            luck = self.draw.getrandbits(64)
            try:
                self.check_state(recording, disk, acknowledged, luck, log_alone=luck % 4 == 0)
            except Loss as loss:
                disk.write_out(self.fresh("crash"), random.Random(luck))
                events = "\n".join(map(str, recording.events[max(0, point - 12):point]))
                raise Loss(f"{loss}\nSeed {self.seed}; the state is in {self.folder / 'crash'}; "
                           f"log alone: {luck % 4 == 0}; the last events:\n{events}") from None
        return len(points)
