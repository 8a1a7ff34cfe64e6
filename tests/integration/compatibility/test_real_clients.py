"""Programs that were written for Redis: redis-py, RQ and redis-cli."""

import operator
import subprocess
import threading

import pytest
import redis
import rq

from harness.client import OK, encode


@pytest.fixture
def library(server):
    with redis.Redis(*server.address, socket_timeout=60) as connection:
        yield connection


def cli(server, *arguments, data=None):
    return subprocess.run(["redis-cli", "-p", str(server.port), *arguments], input=data,
                          capture_output=True, check=True, timeout=60).stdout.decode()


def test_pipelines_and_optimistic_transactions(library):
    assert library.pipeline().set("a", 1).incr("a").hset("h", mapping={"f": 1}).execute() == [
        True, 2, 1]
    with library.pipeline() as pipeline:
        pipeline.watch("a")
        library.incr("a")
        pipeline.multi()
        with pytest.raises(redis.WatchError):
            pipeline.set("a", 0).execute()
    assert library.get("a") == b"3"


def test_a_lock_excludes_other_threads(library):
    def count():
        for _ in range(20):
            with library.lock("lock", timeout=600, sleep=0.001) as lock:
                library.set("n", int(library.get("n") or 0) + 1)
                lock.extend(1)

    threads = [threading.Thread(target=count) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert library.mget("n", "lock") == [b"80", None]


def test_publish_and_subscribe(library):
    with library.pubsub() as listener:
        listener.psubscribe("news.*")
        assert listener.get_message(timeout=60)["type"] == "psubscribe"
        assert library.publish("news.today", "hello") == 1
        assert listener.get_message(timeout=60) == {
            "type": "pmessage", "pattern": b"news.*", "channel": b"news.today", "data": b"hello"}


def test_the_library_parses_the_replies_about_the_server(library):
    library.config_set("slowlog-log-slower-than", 0)
    library.set("k", "v")
    assert library.slowlog_get(1)[0]["command"] == b"SET k v"
    assert library.info()["db0"]["keys"] == library.memory_stats()["keys.count"] == 1
    assert library.client_info()["id"] == int(library.client_list()[0]["id"]) == library.client_id()
    assert library.command()["get"]["arity"] == 2


def test_queued_jobs_and_their_results_survive_kills(server, library):
    queue = rq.Queue(connection=library)
    jobs = [queue.enqueue(operator.mul, number, 7) for number in range(10)]
    server.kill()
    server.start()
    subprocess.run(["rq", "worker", "--burst", "--url", "redis://%s:%d" % server.address],
                   capture_output=True, check=True, timeout=120)
    server.kill()
    server.start()
    assert [job.return_value() for job in jobs] == [number * 7 for number in range(10)]
    assert len(queue) == 0


def test_redis_cli_loads_scans_and_measures(server, client):
    data = b"".join(encode("SET", f"key:{number}", number) for number in range(2000))
    assert "errors: 0, replies: 2000" in cli(server, "--pipe", data=data)
    assert client("RPUSH", "queue", *range(500)) == 500 and client("SET", "big", "x" * 9999) == OK
    assert len(set(cli(server, "--scan").split())) == 2002
    assert len(set(cli(server, "--scan", "--pattern", "key:1?").split())) == 10
    biggest = " ".join(cli(server, "--bigkeys").split())
    assert """string found '"big"' has 9999 bytes""" in biggest
    assert """list found '"queue"' has 500 items""" in biggest
    usage = client("MEMORY", "USAGE", "big")
    assert f"""string found '"big"' has {usage} bytes""" in cli(server, "--memkeys")
