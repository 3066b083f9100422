"""S3 through Hadoop's connector, against moto."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dpspark
from dpspark.errors import InputError
from dpspark.release import contents
from tests.cluster.stack.helpers import configured, stored
from tests.release.samples import files_in
from tests.support import planted_pairs


def test_partitioned_parquet_is_read_and_a_release_is_published_overwritten_and_continued(
    spark, bucket, tmp_path, monkeypatch, caplog
):
    rows = [{"src": u, "dst": v, "week": week} for week in (1, 2) for u, v in planted_pairs(seed=week)]
    pq.write_to_dataset(pa.Table.from_pylist(rows), tmp_path / "lake/edges", partition_cols=["week"])
    pq.write_table(pa.table({"id": range(120)}), tmp_path / "lake/people.parquet")
    bucket.upload(tmp_path / "lake", "lake")

    def run(root, week, output, **settings):
        if "continue_from" in settings:
            settings["continue_from"] = f"{root}/{settings['continue_from']}"
        edges, vertices = f"{root}/lake/edges", f"{root}/lake/people.parquet"
        dpspark.detect(
            edges, vertices, epsilon=8, where=f"week = {week}", output=f"{root}/{output}", **settings
        )

    def on_both(week, output, **settings):
        run(f"s3a://{bucket.name}", week, output, master="local[2]", **settings)
        run(tmp_path, week, output, **settings)
        assert stored(bucket, output) == files_in(tmp_path / output)

    on_both(2, "first")
    with pytest.raises(InputError, match="already holds a release"):
        on_both(1, "first")
    on_both(1, "first", overwrite=True, format="csv")
    for name in ("MOST_ROWS_IN_ONE_FILE", "ROWS_PER_PART"):
        monkeypatch.setattr(contents, name, 50)
    on_both(2, "second", continue_from="first")
    assert "communities/part-00002.parquet" in stored(bucket, "second")
    assert "so the driver does" not in caplog.text


@pytest.mark.parametrize("place", ["edges", "output"])
def test_a_missing_bucket_is_named(spark, tmp_path, place):
    places = {"edges": [(0, 1)], "output": tmp_path} | {place: "s3a://no-such-bucket/x"}
    with pytest.raises(InputError, match="no-such-bucket"):
        dpspark.detect(vertices=[0, 1], epsilon=1, master="local[2]", **places)


def test_missing_keys_are_named(spark, bucket):
    with (
        configured(spark, f"fs.s3a.bucket.{bucket.name}.access.key", " "),
        pytest.raises(InputError) as caught,
    ):
        dpspark.detect(f"s3a://{bucket.name}/edges", [0, 1], epsilon=1, master="local[2]")
    assert "no keys" in str(caught.value)
