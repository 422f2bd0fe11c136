import os
import stat

import pytest
from filelock import FileLock

from instrument import locks
from instrument.errors import BusyError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="is about POSIX permissions")


def test_a_lock_file_is_open_to_every_account_whatever_the_umask(tmp_path):
    earlier = os.umask(0o077)
    try:
        with locks.holding(tmp_path / "a.lock", "busy"):
            assert stat.S_IMODE((tmp_path / "a.lock").stat().st_mode) == 0o666
    finally:
        os.umask(earlier)


def test_a_file_that_we_may_not_write_stops_us_only_while_it_is_held(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    (path := tmp_path / "a.lock").touch()
    monkeypatch.setattr(locks, "FileLock", refuse)
    with FileLock(path):
        assert locks.is_held(path)
        with pytest.raises(BusyError, match="busy"), locks.holding(path, "busy"):
            pass
    path.touch()
    assert not locks.is_held(path)
    with locks.holding(path, "busy"), pytest.raises(TimeoutError):
        FileLock(path, timeout=0).acquire()
