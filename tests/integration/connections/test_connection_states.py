"""Random requests from several connections leave each in the state, and send it the bytes, that
stock Redis does."""

import os
import random

from harness.crowd import Crowd, play

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))
SIZE = 4

ANYWHERE = """GET a,GET b,MGET a b,SET a 1,INCR b,DEL a,RPUSH list x,LLEN list,BLPOP list 0,LPOP a
    BLMOVE list other LEFT LEFT 0,RPOPLPUSH other list,WATCH a,WATCH b list,UNWATCH,MULTI,EXEC,EXEC
    DISCARD,RESET,PING,nonsense,SELECT 1,SELECT 0,CLIENT SETNAME n,CLIENT TRACKINGINFO
    CLIENT CACHING yes,CLIENT CACHING no,GET a,SET b 2"""
# Inside a transaction these make Redis break the array of its replies.
OUTSIDE_MULTI = """CLIENT REPLY OFF,CLIENT REPLY ON,CLIENT REPLY ON,CLIENT REPLY SKIP,HELLO 2
    HELLO 3,SUBSCRIBE c d,UNSUBSCRIBE c d,PSUBSCRIBE c*,PUNSUBSCRIBE,SSUBSCRIBE c,SUNSUBSCRIBE"""
# Redis aborts if the client waits for a pause.
UNPAUSED = "CLIENT UNBLOCK @0,CLIENT UNBLOCK @1 ERROR"
# Redis puts a client's message to itself before the reply.
UNSUBSCRIBED = "PUBLISH c m,SPUBLISH c m"
TRACKING = ["OFF", "ON", "ON NOLOOP", "ON OPTIN", "ON OPTOUT"]


def requests_for(state, is_paused):
    if is_paused and "x" in state["flags"]:
        return ["GET a", "EXEC", "DISCARD"]  # Redis would hold a write before it is queued
    groups = [ANYWHERE]
    if "x" not in state["flags"]:
        groups += [OUTSIDE_MULTI] + ([] if "P" in state["flags"] else [UNSUBSCRIBED] * 2)
        groups += [] if is_paused else [UNPAUSED]
    return ",".join(groups).replace("\n", ",").split(",")


def run_episode(draw, ours, theirs):
    history = []

    def send(member, line):
        history.append(f"{member} {line.strip()}")
        for crowd in ours, theirs:
            crowd.send(member, *line.split())

    for crowd in ours, theirs:
        crowd.observer("FLUSHALL")
    for member in range(SIZE):
        send(member, f"HELLO {draw.choice([2, 3, 3])}")
        send(member, f"CLIENT TRACKING {draw.choice(TRACKING)}")
    is_paused = False
    for _ in range(50):
        if draw.random() < (0.2 if is_paused else 0.05):
            is_paused = not is_paused
            history.append("pause" if is_paused else "unpause")
            for crowd in ours, theirs:
                crowd.set_pause(is_paused)
        states = theirs.states()
        assert ours.states() == states, ",".join(history)
        free = [member for member in range(SIZE) if "b" not in states[member]["flags"]]
        if free:
            member = draw.choice(free)
            send(member, draw.choice(requests_for(states[member], is_paused)))
    assert ours.finish() == theirs.finish(), ",".join(history)


def test_random_requests_from_several_connections(make_pair):
    pair = make_pair()
    for episode in range(15 * SCALE):
        run_episode(random.Random(f"{SEED} {episode}"),
                    Crowd(pair.holdfast, SIZE), Crowd(pair.redis, SIZE))


def test_reply_modes_let_pushes_through_and_end_as_in_redis(make_pair):
    pair = make_pair(enable_debug_command="yes")
    for lines in [
            "0 CLIENT REPLY OFF,0 SUBSCRIBE a b,1 PUBLISH a m,0 PING,0 UNSUBSCRIBE a,0 RESET",
            "0 HELLO 3,0 CLIENT REPLY SKIP,0 PSUBSCRIBE a*,0 CLIENT REPLY SKIP,0 SSUBSCRIBE s",
            "0 HELLO 3,0 CLIENT TRACKING ON,0 GET k,0 CLIENT REPLY OFF,0 SET k 1",
            "0 HELLO 3,0 CLIENT REPLY OFF,0 DEBUG PROTOCOL push",
            "0 CLIENT REPLY SKIP,0 CLIENT REPLY ON,0 PING",
            "0 CLIENT REPLY SKIP,0 RESET,0 PING"]:
        assert play(pair.holdfast, lines) == play(pair.redis, lines), lines
