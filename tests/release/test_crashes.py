"""A release is stopped at every file operation in turn, and so is the recovery that follows."""

import errno
import itertools
import os
import subprocess
import sys
import threading

import pytest

from dpspark.errors import DpsparkError, InputError
from dpspark.release import Release, layout
from dpspark.release.contents import Contents
from dpspark.release.destination import EARLIER, STAGING, Destination
from dpspark.release.folders import Folder
from dpspark.release.folders.local import LocalFolder
from dpspark.release.reading import read_release
from tests.release.samples import contents, files_in, sample, side_tables

OLD = sample([1, 2, 3], [0, 0, 1], epsilon=1.0, side_tables=side_tables("sizes", "moves"))
NEW = sample([1, 2, 4], [1, 0, 0], epsilon=2.0, side_tables=side_tables("sizes", value=2), parts=2)


class Killed(BaseException):
    pass


class Fuse:
    """Lets some operations through. After a kill nothing works; on a full disk, all that needs no room."""

    def __init__(self, operations=None, disk_full=False):
        self.left, self.disk_full, self.blown = operations, disk_full, False

    def pass_one(self, needs_room=False):
        if self.left is None or (self.disk_full and not needs_room):
            return
        if self.left == 0:
            self.blown = True
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) if self.disk_full else Killed
        self.left -= 1


class ObjectStore(Folder):
    """Whole objects and no rename; a folder is deleted one object at a time."""

    def __init__(self, _):
        super().__init__("store://bucket/out")
        self.objects, self.fuse = {}, Fuse()

    def names(self, subfolder=""):
        prefix = f"{subfolder}/" if subfolder else ""
        return sorted({name[len(prefix) :].split("/")[0] for name in self.objects if name.startswith(prefix)})

    def read(self, name):
        return self.objects.get(name)

    def write(self, name, content):
        self.fuse.pass_one(needs_room=True)
        self.objects[name] = content

    def move(self, source, target):
        self.copy(source, target)
        self.delete(source)

    def delete(self, name):
        for each in sorted(self.objects):
            if each == name or each.startswith(f"{name}/"):
                self.fuse.pass_one()
                del self.objects[each]


class Disk(LocalFolder):
    """A real folder, where a write can be torn."""

    def __init__(self, path):
        super().__init__(str(path))
        self.fuse = Fuse()

    def write(self, name, content):
        self.fuse.pass_one(needs_room=True)
        super().write(name, content[: len(content) // 2])
        self.fuse.pass_one(needs_room=True)
        super().write(name, content)

    def move(self, source, target):
        self.fuse.pass_one(needs_room=True)
        super().move(source, target)

    def copy(self, source, target):
        self.fuse.pass_one()
        super().copy(source, target)

    def delete(self, name):
        self.fuse.pass_one()
        super().delete(name)


class DiskWithoutLinks(Disk):
    copy = Folder.copy


@pytest.fixture(autouse=True)
def _no_flushing(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def publish(folder, release, format, kind=Destination):
    kind(folder, overwrite=True).publish(release._contents, format)


def interrupted(folder, fuse, action):
    folder.fuse = fuse
    try:
        action()
    except (Killed, DpsparkError):
        assert fuse.blown
    folder.fuse = Fuse()
    return fuse.blown


def visible(folder, prefix=""):
    """What a reader finds who trusts the manifest and checks nothing."""
    content = folder.read(prefix + layout.MANIFEST)
    if content is None:
        return None
    manifest = layout.decode_manifest(content)
    assert manifest is not None, "a torn manifest"
    format = layout.format_in(folder, manifest, prefix)
    assert {*layout.reserved_files(folder, prefix)} == {*layout.data_files(manifest, format)}

    def read(name):
        return folder.read(prefix + name)

    table, others = layout.read_table(read, manifest, format), layout.read_side_tables(read, manifest, format)
    return contents(Release(Contents(manifest, table, others)))


def assert_whole(folder, earlier):
    assert visible(folder) in (None, earlier, contents(NEW))
    if visible(folder) is None and earlier is not None:
        assert visible(folder, EARLIER) == earlier


def stop_everywhere(make_folder, old_format, new_format, disk_full, kind=Destination):
    earlier = None if old_format is None else contents(OLD)
    for first in range(100):
        for second in itertools.count():
            folder = make_folder(f"{first}-{second}")
            if old_format is not None:
                publish(folder, OLD, old_format)
            fuse = Fuse(first, disk_full)
            if not interrupted(folder, fuse, lambda: publish(folder, NEW, new_format, kind)):  # noqa: B023
                assert visible(folder) == contents(NEW)
                return first
            assert_whole(folder, earlier)
            expected = visible(folder) or earlier

            stopped_again = interrupted(folder, Fuse(second, disk_full), Destination(folder).recover)
            assert_whole(folder, earlier)
            Destination(folder).recover()
            assert visible(folder) == expected
            assert len(folder.names()) == (0 if expected is None else 3)
            if not stopped_again:
                break
    raise AssertionError("publishing never finished")


@pytest.mark.parametrize("disk_full", [False, True], ids=["killed", "full"])
@pytest.mark.parametrize(
    "formats", [(None, "parquet"), ("parquet", "parquet"), ("csv", "parquet"), ("parquet", "csv")]
)
@pytest.mark.parametrize(
    "system", [ObjectStore, Disk, pytest.param(DiskWithoutLinks, marks=pytest.mark.slow)]
)
def test_no_stop_leaves_a_mix_or_loses_the_earlier_release(tmp_path, system, formats, disk_full):
    assert stop_everywhere(lambda name: system(tmp_path / name), *formats, disk_full) >= 4


class KeepsNoCopy(Destination):
    def _copy_whole(self, source, target):
        pass


class ManifestFirst(Destination):
    def _swap_in(self, contents, format, sent_ids):
        self._folder.write(layout.MANIFEST, layout.encode_manifest(contents.manifest))
        for name, content in [
            *layout.encode_parts(contents, format),
            *layout.encode_side_tables(contents, format),
        ]:
            self._folder.write(name, content)


@pytest.mark.parametrize("faulty", [KeepsNoCopy, ManifestFirst])
def test_the_check_catches_a_wrong_order(faulty):
    with pytest.raises(AssertionError):
        stop_everywhere(ObjectStore, "parquet", "parquet", False, faulty)


def killed_with_no_manifest(path):
    for operations in range(100):
        folder = Disk(path / str(operations))
        publish(folder, OLD, "parquet")
        interrupted(folder, Fuse(operations), lambda: publish(folder, NEW, "csv"))  # noqa: B023
        if "part-00000.csv" in folder.names("communities"):
            return path / str(operations)
    raise AssertionError("the new communities never arrived")


def test_a_reader_is_told_where_the_earlier_release_is(tmp_path):
    path = killed_with_no_manifest(tmp_path)
    with pytest.raises(InputError, match=f"whole in .*{EARLIER}"):
        Release.read(path)
    assert contents(Release.read(path / EARLIER)) == contents(OLD)


def test_a_run_without_overwrite_puts_the_earlier_release_back_and_refuses(tmp_path):
    path = killed_with_no_manifest(tmp_path)
    with pytest.raises(InputError, match="already holds a release"):
        NEW.write(path)
    assert contents(Release.read(path)) == contents(OLD)
    assert not (path / STAGING).exists()


def test_a_reader_tries_again_if_the_release_changes_under_it():
    class Changing(ObjectStore):
        changes = 0

        def read(self, name):
            if name.endswith(".parquet") and self.changes:
                self.changes = 0
                publish(self, NEW, "parquet")
            return super().read(name)

    folder = Changing(None)
    publish(folder, OLD, "parquet")
    folder.changes = 1
    assert contents(Release(read_release(folder))) == contents(NEW)


def test_a_reader_never_keeps_the_table_of_a_run_that_was_undone():
    unfinished = ObjectStore(None)
    publish(unfinished, sample(OLD.to_arrow()["id"], [7] * 3), "parquet")

    class Undone(ObjectStore):
        is_swapped = False

        def read(self, name):
            if name.endswith("00.parquet") and self.is_swapped:
                self.is_swapped = False
                return unfinished.read(name)
            return super().read(name)

    folder = Undone(None)
    publish(folder, OLD, "parquet")
    folder.is_swapped = True
    assert contents(Release(read_release(folder))) == contents(OLD)


def test_of_racing_writers_to_one_folder_one_wins(tmp_path):
    winners, start = [], threading.Barrier(8)

    def write(release):
        start.wait()
        try:
            release.write(tmp_path / "out")
            winners.append(contents(release))
        except InputError:
            pass

    threads = [threading.Thread(target=write, args=[sample([n], epsilon=n)]) for n in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert winners == [contents(Release.read(tmp_path / "out"))]


def test_a_write_that_the_system_refuses_changes_nothing(tmp_path):
    OLD.write(tmp_path / "out")
    sample(range(50_000)).write(tmp_path / "large")
    before = files_in(tmp_path / "out")
    script = (
        "import resource; from dpspark.release import Release; release = Release.read('large');"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); release.write('out', overwrite=True)"
    )
    result = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "could not be written (File too large). No earlier release is lost" in result.stderr
    assert files_in(tmp_path / "out") == before
