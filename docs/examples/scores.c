// Adds a point to a player, and prints the ranking: scores FOLDER PLAYER
#include <holdfast.h>
#include <stdio.h>

static int fail(void) {
    (void)fprintf(stderr, "scores: %s\n", holdfast_error());
    return 1;
}

static int add_point(holdfast_session *session, const char *player) {
    const char *add[] = {"ZINCRBY", "scores", "1", player};
    const char *rank[] = {"ZRANGE", "scores", "0", "9", "REV", "WITHSCORES"};
    holdfast_reply *ranking = NULL;
    if (holdfast_execute(session, 4, add, NULL, NULL) != HOLDFAST_OK || // now it is on the disk
        holdfast_execute(session, 6, rank, NULL, &ranking) != HOLDFAST_OK) {
        return fail();
    }
    for (size_t index = 0; index < holdfast_reply_count(ranking); index += 2) {
        printf("%s %s\n", holdfast_reply_bytes(holdfast_reply_element(ranking, index), NULL),
               holdfast_reply_bytes(holdfast_reply_element(ranking, index + 1), NULL));
    }
    holdfast_reply_free(ranking);
    return 0;
}

int main(int count, char **arguments) {
    holdfast_store *store = NULL;
    holdfast_session *session = NULL;
    if (count != 3) {
        (void)fputs("usage: scores FOLDER PLAYER\n", stderr);
        return 2;
    }
    if (holdfast_open(arguments[1], NULL, &store) != HOLDFAST_OK) {
        return fail();
    }
    int status = holdfast_session_open(store, &session) == HOLDFAST_OK
                     ? add_point(session, arguments[2])
                     : fail();
    holdfast_session_close(session);
    return holdfast_close(store) == HOLDFAST_OK ? status : fail();
}
