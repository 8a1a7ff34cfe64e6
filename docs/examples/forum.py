"""A small forum on redis-py. docs/forum-example.md explains it."""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass

import redis

VOTING_SECONDS = 7 * 24 * 3600
# An article with 200 votes ranks like one that is a day younger.
SECONDS_PER_VOTE = 432

# KEYS: the article, its voters, the ranking. ARGV: the article's id, the user, the points.
# The voters expire when voting closes, so a missing set refuses the vote.
VOTE = """
if redis.call('EXISTS', KEYS[2]) == 0 or redis.call('SADD', KEYS[2], ARGV[2]) == 0 then
    return 0
end
redis.call('HINCRBY', KEYS[1], 'votes', 1)
redis.call('ZINCRBY', KEYS[3], ARGV[3], ARGV[1])
return 1
"""


@dataclass
class Article:
    slug: str
    title: str
    author: str
    posted: int
    votes: int


class Forum:
    def __init__(self, client: redis.Redis[str], voting_seconds: int = VOTING_SECONDS) -> None:
        """`client` must decode its responses."""
        self.client = client
        self.voting_seconds = voting_seconds
        self.vote_script = client.register_script(VOTE)

    def post(self, slug: str, title: str, author: str) -> bool:
        """The author casts the first vote. False if the slug is taken."""
        now = int(time.time())
        with self.client.pipeline() as transaction:
            transaction.watch(f"article:{slug}")
            if transaction.exists(f"article:{slug}"):
                return False
            transaction.multi()
            transaction.hset(f"article:{slug}", mapping={
                "title": title, "author": author, "posted": now, "votes": 1})
            transaction.sadd(f"voters:{slug}", author)
            transaction.expire(f"voters:{slug}", self.voting_seconds)
            transaction.zadd("ranking:score", {slug: now + SECONDS_PER_VOTE})
            transaction.zadd("ranking:time", {slug: now})
            transaction.execute_command("BF.ADD", "slugs", slug)  # type: ignore[no-untyped-call]
            try:
                transaction.execute()
            except redis.WatchError:
                return False
        return True

    def vote(self, slug: str, user: str) -> bool:
        """False if the user has voted, or voting is closed. So it is safe to repeat."""
        keys = [f"article:{slug}", f"voters:{slug}", "ranking:score"]
        return bool(self.vote_script(keys, [slug, user, SECONDS_PER_VOTE]))

    def find(self, slug: str) -> Article | None:
        # The filter never misses a slug that was posted, and stops most lookups of the others.
        if not self.client.execute_command("BF.EXISTS", "slugs", slug):
            return None
        fields = self.client.hgetall(f"article:{slug}")
        if not fields:
            return None
        return Article(slug, fields["title"], fields["author"], int(fields["posted"]),
                       int(fields["votes"]))

    def visit(self, slug: str, visitor: str) -> Article | None:
        article = self.find(slug)
        if article is not None:
            self.client.pfadd(f"visitors:{slug}", visitor)
        return article

    def visitors(self, slug: str) -> int:
        """An estimate, from at most 12 KB for each article."""
        return self.client.pfcount(f"visitors:{slug}")

    def front_page(self, order: str = "score", count: int = 25) -> list[Article]:
        """`order` is "score" or "time"."""
        slugs = self.client.zrevrange(f"ranking:{order}", 0, count - 1)
        return [article for article in map(self.find, slugs) if article is not None]


def main() -> None:
    parser = argparse.ArgumentParser(description="Posts, votes, and prints the front page.")
    parser.add_argument("--port", type=int, default=6379)
    forum = Forum(redis.Redis("127.0.0.1", parser.parse_args().port, decode_responses=True))
    forum.post("fsync", "What fsync promises", "user1")
    forum.post("skiplists", "Skip lists in pictures", "user2")
    for user in ("user2", "user3", "user3"):
        forum.visit("fsync", user)
        forum.vote("fsync", user)
    for article in forum.front_page():
        print(f"{article.title} (votes: {article.votes}, visitors: {forum.visitors(article.slug)})")


if __name__ == "__main__":
    main()
