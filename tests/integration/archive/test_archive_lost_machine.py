"""The data folder is deleted under load, and the archive is all that is left."""

from harness.archive import archived_bases, timelines
from harness.lost_machine import BUSY_LOG, assert_restores, lose_machine


def test_a_folder_gives_back_the_end_and_any_moment(make_server, follow, copy):
    server = make_server(**BUSY_LOG).start()
    writer, promised = lose_machine(server, follow(server, copy), 1, 2, 1000)
    assert len(timelines(copy)) == 1 and len(archived_bases(copy)) > 1
    assert_restores(copy, writer, promised, make_server, 1, moments=4)


def test_a_server_behind_rclone_does_so_too(make_server, follow, far):
    server = make_server(**{**BUSY_LOG, "wal_segment_size": "64mb",
                            "auto_aof_rewrite_min_size": "1mb"}).start()
    archiver = follow(server, "rclone:far:shop", **far.environment)
    writer, promised = lose_machine(server, archiver, 2, 0, 300)
    assert len(timelines(far.folder / "shop")) == 1
    assert_restores("rclone:far:shop", writer, promised, make_server, 2, moments=1,
                    **far.environment)
