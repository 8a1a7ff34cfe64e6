"""The forum of docs/examples does what its page says, and is consistent after a kill."""

import itertools
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from harness.manual import blocks
from harness.servers import ROOT, wait_until

PROGRAM = ROOT / "docs/examples/forum.py"
EXAMPLE = runpy.run_path(str(PROGRAM))
SLUGS = ["first", "second", "third"]


def open_forum(server, **options):
    return EXAMPLE["Forum"](redis.Redis(*server.address, decode_responses=True), **options)


def test_the_program_prints_what_the_page_shows(server):
    printed = subprocess.check_output([sys.executable, PROGRAM, "--port", str(server.port)],
                                      text=True)
    assert printed == blocks("forum-example.md", "console")[0].split("\n", 1)[1]


def test_a_user_votes_once_and_only_until_voting_closes(server):
    forum = open_forum(server)
    assert forum.post("open", "Open", "author") and not forum.post("open", "Again", "other")
    assert [forum.vote("open", user) for user in ("author", "new", "new")] == [False, True, False]
    assert open_forum(server, voting_seconds=0).post("closed", "Closed", "author")
    assert not forum.vote("closed", "new") and not forum.vote("unknown", "new")
    assert [(article.title, article.votes) for article in forum.front_page()] == [
        ("Open", 2), ("Closed", 1)]
    assert forum.find("unknown") is None
    assert forum.client.info("commandstats")["cmdstat_hgetall"]["calls"] == 2


def vote_until_killed(server, name, acknowledged):
    """Returns the vote that was under way."""
    forum = open_forum(server)
    for number, slug in enumerate(itertools.cycle(SLUGS)):
        user = f"{name}-{number}"
        try:
            forum.visit(slug, user)
            assert forum.vote(slug, user)
        except redis.ConnectionError:
            return slug, user
        acknowledged.append((slug, user))


def assert_consistent(forum, acknowledged, unsure=()):
    counted = set()
    for slug in SLUGS:
        article = forum.find(slug)
        voters = forum.client.smembers(f"voters:{slug}")
        assert article.votes == len(voters)
        assert forum.client.zscore("ranking:score", slug) == (
            article.posted + article.votes * EXAMPLE["SECONDS_PER_VOTE"])
        assert forum.client.ttl(f"voters:{slug}") > 0
        assert forum.visitors(slug) == pytest.approx(len(voters), rel=0.05, abs=6)
        counted |= {(slug, user) for user in voters - {"author"}}
    assert counted - set(unsure) == set(acknowledged)


def test_a_kill_in_the_middle_of_voting_loses_no_vote_and_counts_none_by_half(make_server):
    server = make_server(checkpoint_log_size="8kb").start()
    assert all(open_forum(server).post(slug, slug.title(), "author") for slug in SLUGS)
    acknowledged = []
    for attempt in range(1, 4):
        with ThreadPoolExecutor(4) as pool:
            voters = [pool.submit(vote_until_killed, server, f"{attempt}-{number}", acknowledged)
                      for number in range(4)]
            try:
                wait_until(lambda: len(acknowledged) >= 80 * attempt)
            finally:
                server.kill()
        unsure = [voter.result() for voter in voters]
        forum = open_forum(server.start())
        assert_consistent(forum, acknowledged, unsure)
        for slug, user in unsure:
            forum.visit(slug, user)
            forum.vote(slug, user)
        acknowledged += unsure
        assert_consistent(forum, acknowledged)
