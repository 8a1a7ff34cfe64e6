"""The runs that lose power. Each takes a Simulator and returns a Recording."""

import os
import shutil
import subprocess
from dataclasses import replace

from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, flip_every, rewrite
from harness.fixtures import FIXTURES
from harness.servers import TOOL_PROGRAM, wait_until

from .history import History, mark
from .simulator import STORE, Recording
from .trace import Event

SMALL_SEGMENTS = {**NO_BACKGROUND_JOBS, "wal_segment_size": "48kb"}
SMALL_RUNS = {**SMALL_SEGMENTS, "checkpoint_memory": "32kb", "large_key_size": 200}
BUSY = {"wal_segment_size": "64kb", "checkpoint_log_size": "8kb", "checkpoint_memory": "32kb",
        "auto_aof_rewrite_min_size": "48kb", "auto_aof_rewrite_percentage": 20}


def serve(simulator, history, last_step, settings, now_and_then=None, finish=None):
    """Records a server that starts on the root as it is, and goes on up to `last_step`."""
    def run(environment):
        with simulator.server(simulator.root, environment, **settings) as server:
            writer, reader = server.start().connect(), server.connect()
            step = history.step_of_digest[writer("DEBUG", "DIGEST")]
            while step < last_step:
                first, step = step + 1, min(step + simulator.draw.randint(1, 5), last_step)
                history.run(writer, first, step, meanwhile=lambda: reader("GET", "step"))
                if now_and_then and simulator.draw.random() < 0.25:
                    now_and_then(writer, step)
            if finish:
                finish(writer)
            server.stop()
    return Recording(history, *simulator.record(run))


def serve_afresh(simulator, settings, **hooks):
    simulator.fresh("root").mkdir()
    return serve(simulator, simulator.history(90), 70, settings, **hooks)


def appends(simulator):
    """The first start, appends, segment changes and a clean stop."""
    return serve_afresh(simulator, SMALL_SEGMENTS)


def checkpoints(simulator):
    return serve_afresh(simulator, {**BUSY, "auto_aof_rewrite_percentage": 0},
                        now_and_then=lambda client, _: checkpoint(client))


def rewrites(simulator):
    settings = {**BUSY, "wal_retain_generations": simulator.seed % 2}
    return serve_afresh(simulator, settings, finish=rewrite,
                        now_and_then=lambda client, _: client("BGREWRITEAOF"))


def weak_policy(simulator):
    """Without a sync for each write, the data is still a prefix, and CHECKPOINT makes it safe."""
    def make_safe(client, step):
        checkpoint(client)
        client("ECHO", "safe " + mark(step))
    settings = {**BUSY, "appendfsync": simulator.draw.choice(["everysec", "no"])}
    return replace(serve_afresh(simulator, settings, now_and_then=make_safe), promise=b"safe <step")


def merges(simulator):
    """Merges of many steps, beside checkpoints that overwrite, patch, delete and swap."""
    def values(numbers):
        return [("MSET", *(word for n in numbers for word in (n, simulator.draw.randbytes(400))))]

    def wait(client):
        checkpoint(client)
        wait_until(lambda: client.info("persistence")["snapshot_compactions"], interval=0.02)
    history = simulator.history(45, {
        1: values(range(300)), 2: [("SET", "blob", simulator.draw.randbytes(20_000))],
        8: values(range(0, 300, 2)), 11: [("APPEND", "blob", "+")],
        12: [("SWAPDB", 0, 3)], 13: [("SELECT", 3), ("RENAME", "blob", "moved")],
        14: values(range(200)), 20: [("SELECT", 3), ("DEL", *range(100, 250))]})
    simulator.fresh("root").mkdir()
    serve(simulator, history, 1, SMALL_RUNS)
    recording = serve(simulator, history, 25, SMALL_RUNS, finish=wait,
                      now_and_then=lambda client, _: checkpoint(client))
    return replace(recording, certain_step=1)


def crash_of(simulator, earlier, draw):
    """Puts a crash state of that run at the root. Without `draw` it is that of a kill."""
    start = len(earlier.events) // 4
    point = simulator.draw.choice(
        [point for point in earlier.every_point()[start:3 * start]
         if earlier.events[point - 1].kind in ("write", "rename", "unlink")])
    _, disk, step = next(earlier.states([point]))
    disk.write_out(simulator.fresh("root"), draw)
    return point, step


def recovery(simulator):
    """The start after a power cut loses power too."""
    earlier = rewrites(simulator)
    _, step = crash_of(simulator, earlier, simulator.draw)
    has_manifest = (simulator.root / STORE / "snapshot" / "manifest").exists()
    later = serve(simulator, earlier.history, step + 15, BUSY)
    return replace(later, certain_step=step, may_rebuild=not has_manifest)


def kill_and_go_on(simulator, earlier, settings):
    point, step = crash_of(simulator, earlier, None)
    later = serve(simulator, earlier.history, step + 15, settings)
    return replace(earlier, events=earlier.events[:point] + later.events, first_point=point)


def restart_after_kill(simulator):
    """A killed server leaves unsynced changes in the cache, which the next one can see."""
    return kill_and_go_on(simulator, rewrites(simulator), BUSY)


def merges_after_kill(simulator):
    """The next server deletes what a merge has left, and merges on."""
    return kill_and_go_on(simulator, merges(simulator), SMALL_RUNS)


def rebuild_without(simulator, pattern):
    history = serve_afresh(simulator, BUSY, finish=rewrite).history
    for path in (simulator.root / STORE / "snapshot").glob(pattern):
        os.truncate(path, 100)
    return replace(serve(simulator, history, 75, BUSY), certain_step=70, may_rebuild=True)


def rebuild(simulator):
    """The start replaces a snapshot whose manifest is damaged."""
    return rebuild_without(simulator, "manifest")


def rebuild_in_warm_up(simulator):
    """The manifest is sound, so it stays until the new one takes its place."""
    return rebuild_without(simulator, "run-*")


def migration(simulator):
    """A killed store of format 1 is opened and written to. Stock Redis cannot read that store, so
    the digests are those of a copy that does not crash."""
    def copy_to(name):
        shutil.copytree(FIXTURES / "format-1-killed" / "data", simulator.fresh(name) / STORE)
        return simulator.folder / name
    with simulator.server(copy_to("undisturbed")) as server:
        history = History(simulator.seed, 5, server.start().connect())
    copy_to("root")
    return replace(serve(simulator, history, 5, BUSY), may_rebuild=True)


def healing(simulator):
    """The scrub finds a damaged base, and a rewrite replaces it."""
    def wait(client):
        wait_until(lambda: client.info("persistence")["aof_rewrites"], interval=0.1)
    history = serve_afresh(simulator, {**SMALL_SEGMENTS, "wal_retain_generations": 1},
                           finish=rewrite).history
    flip_every(max((simulator.root / STORE / "wal").glob("base-*")), mark(70).encode())
    later = serve(simulator, history, 75, {**SMALL_SEGMENTS, "scrub_interval": 1}, finish=wait)
    return replace(later, certain_step=70)


def first_import(simulator):
    """Redis's dump is imported in several commits, and is there after any crash."""
    history, redis = simulator.history(50), simulator.redis
    redis("FLUSHALL")
    history.run(redis, 1, 40)
    assert redis("SAVE") == OK
    (simulator.fresh("root") / STORE).mkdir(parents=True)
    shutil.copy(redis("CONFIG", "GET", "dir")[1] + b"/dump.rdb", bytes(simulator.root / STORE))
    return replace(serve(simulator, history, 45, BUSY), certain_step=40)


def record_tool(simulator, step, *arguments):
    """Its exit acknowledges that step."""
    def run(environment):
        subprocess.run([TOOL_PROGRAM, *arguments], env={**os.environ, **environment}, check=True,
                       capture_output=True)
    tree, events = simulator.record(run)
    return tree, [*events, Event("send", "exit", 0, mark(step).encode())]


def restore(simulator):
    """`holdfast restore` leaves no store or the whole one."""
    history = appends(simulator).history
    source = simulator.fresh("source")
    (simulator.root / STORE).rename(source)
    if simulator.seed % 2 == 0:
        (simulator.root / STORE).mkdir()
    return Recording(history, *record_tool(simulator, 50, "restore", source, "--until-lsn", "50",
                                           "--dir", simulator.root / STORE), allowed_steps={0, 50})


def forced_restore(simulator):
    """A restore, or with an even seed a backup, takes the place of an older store."""
    history, source = simulator.history(30), simulator.fresh("source")
    simulator.fresh("root").mkdir()
    serve(simulator, history, 30, BUSY)
    (simulator.root / STORE).rename(source)
    serve(simulator, history, 20, BUSY)
    verb = ["restore", source, "--dir"] if simulator.seed % 2 else ["backup", source]
    return Recording(history, *record_tool(simulator, 30, *verb, simulator.root / STORE, "--force"),
                     certain_step=20, allowed_steps={20, 30}, may_rebuild=verb[0] == "backup")


def full_sync(simulator):
    """A replica replaces its whole store with its primary's data."""
    def follow(client):
        client("REPLICAOF", "127.0.0.1", redis("CONFIG", "GET", "port")[1])
        wait_until(lambda: client("GET", "step") == mark(40).encode(), interval=0.02)
    history, redis = simulator.history(40), simulator.redis
    redis("CONFIG", "SET", "repl-diskless-sync-delay", 0)
    simulator.fresh("root").mkdir()
    serve(simulator, history, 20, BUSY)
    return replace(serve(simulator, history, 20, BUSY, finish=follow), certain_step=20,
                   allowed_steps={20, 40})


SCENARIOS = [appends, checkpoints, merges, rewrites, weak_policy, recovery, restart_after_kill,
             merges_after_kill, rebuild, rebuild_in_warm_up, migration, healing, first_import,
             restore, forced_restore, full_sync]
