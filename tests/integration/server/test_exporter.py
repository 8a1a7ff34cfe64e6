"""prometheus-redis-exporter scrapes the server, and docs/monitoring.md names what exists."""

import http.client
import re
import subprocess
from contextlib import closing

from harness.manual import blocks, page, shell
from harness.servers import Redis, reserve_port, wait_until

TRAFFIC = [("CONFIG", "SET", "slowlog-log-slower-than", 0), ("SET", "text", "12", "EX", 1000),
           ("RPUSH", "list", "a", "b"), ("XADD", "stream", "1-1", "field", "value"),
           ("XGROUP", "CREATE", "stream", "group", 0), ("LPOP", "text"),
           ("XREADGROUP", "GROUP", "group", "consumer", "STREAMS", "stream", ">")]


def fetch(port):
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode()
    except ConnectionRefusedError:
        return None


def scrape(server):
    """{sample: value}, and what the exporter has logged."""
    server.connect().pipeline(TRAFFIC)
    with reserve_port() as holder:
        port = holder.getsockname()[1]
        exporter = subprocess.Popen(
            ["prometheus-redis-exporter", "-redis.addr", f"redis://127.0.0.1:{server.port}",
             "-web.listen-address", f"127.0.0.1:{port}", "-check-keys", "text,list",
             "-check-streams", "stream", "-export-client-list"], stderr=subprocess.PIPE, text=True)
        try:
            text = wait_until(lambda: fetch(port), interval=0.02)
        finally:
            exporter.kill()
            log = exporter.communicate()[1]
    samples = re.findall(r"^(redis_.*) (\S+)$", text, re.MULTILINE)
    return {name: float(value) for name, value in samples}, log


def names(samples):
    return {sample.split("{")[0] for sample in samples}


def test_the_exporter_gets_without_error_every_metric_that_redis_gives(server, make_server):
    samples, log = scrape(server)
    assert "level=error" not in log and "level=warn" not in log, log
    assert samples["redis_up"] == 1
    assert samples['redis_exporter_last_scrape_error{err=""}'] == 0
    assert samples['redis_db_keys{db="db0"}'] == 3
    assert samples['redis_key_size{db="db0",key="list"}'] == 2
    assert samples['redis_errors_total{err="WRONGTYPE"}'] == 1
    assert not [name for name in names(samples) if re.search("wal_|checkpoint|scrub", name)]
    stock, _ = scrape(make_server(Redis, appendonly="yes").start())
    assert names(stock) - names(samples) == set()
    assert set(re.findall(r"`(redis_\w+)`", page("monitoring.md"))) - names(samples) == set()


def test_every_field_to_alert_on_is_in_info_and_reaches_prometheus(server, client, tmp_path):
    cells = re.findall(r"^\| (`[^|]*)\|", page("monitoring.md"), re.MULTILINE)
    # Some fields are shown only while the data is loading.
    fields = set(re.findall(r"`(?!loading)(\w+)`", "".join(cells)))
    assert "wal_tail_bytes" in fields
    assert fields - set(client.info("everything")) == set()

    script = blocks("monitoring.md", "sh")[1].replace("redis-cli", f"redis-cli -p {server.port}")
    samples = {name: float(value) for name, value in
               map(str.split, shell(script, tmp_path).splitlines())}
    assert samples["holdfast_checkpoint_last_status"] == 1
    assert {f"holdfast_{field}" for field in fields if not field.startswith("aof_")} <= set(samples)
