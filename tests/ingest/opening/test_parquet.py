"""Parquet as other tools write it."""

import io
from datetime import UTC, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from settlement.ingest.opening.sources import folder_of_parts, is_hidden
from settlement.ingest.problems import Unreadable
from tests.ingest.opening.files import opened, refusal, table_of, zipped
from tests.ingest.reading import read, rows_of
from tests.tables import GENERATION


def parquet(columns, **options):
    pq.write_table(pa.table(columns), content := io.BytesIO(), **options)
    return content.getvalue()


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize("zone", [None, "America/Los_Angeles"])
def test_int96_stamps_are_utc(store_schema, zone):
    moments = [datetime(2025, 7, 15, 7, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)]
    stamps = pa.array(moments, pa.timestamp("us", zone))
    content = parquet({"at": stamps}, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert list(map(datetime.fromisoformat, table_of(content).cells["0"])) == moments


def test_other_stamps_with_no_zone_are_given_none():
    assert table_of(parquet({"at": [datetime(2025, 7, 15, 7)]})).cells["0"][0] == "2025-07-15 07:00:00.000000"


@pytest.mark.parametrize(
    "column",
    [
        pa.array([[1, 2]]),
        pa.array([{"value": 1}]),
        pa.array([[("k", 1)]], pa.map_(pa.string(), pa.int8())),
        pa.array([b"\xff\xfe"]),
        pa.array([b"\xff" * 16], pa.uuid()),
        pa.array([5], pa.duration("s")),
    ],
    ids=lambda column: str(column.type),
)
def test_a_column_of_any_type_does_harm_only_if_it_is_read(column):
    table = table_of(parquet({"extra": column, "id": [b"A"], "none": [None], "value": [Decimal("1.50")]}))
    assert table.cells.rows() == [(1, None, "A", None, "1.50")]
    table.check_readable([1, 2, 3])
    with pytest.raises(Unreadable, match="'extra' is not plain"):
        table.check_readable([0])


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_text_in_any_encoding_over_several_row_groups(encoding):
    ids = [None if row % 7 == 0 else f"G{row % 11}" for row in range(3000)]
    content = parquet({"id": ids}, use_dictionary=not encoding, column_encoding=encoding, row_group_size=1100)
    assert table_of(content).cells["0"].to_list() == ids


def test_a_part_with_no_rows_two_columns_of_one_name_and_pandas_row_numbers():
    assert table_of(parquet({"value": pa.array([], pa.float64())})).cells.shape == (0, 2)
    table = table_of(parquet(pa.table([[1], [2], [9]], names=["value", "value", "__index_level_0__"])))
    assert (table.headers, table.cells.rows()) == (["value", "value"], [(1, "1", "2")])


def test_partition_folders_are_columns_unless_the_part_has_them():
    name = "Meter/id=0700/at=07%3A00/tag=__HIVE_DEFAULT_PARTITION__/value=9/part-0.parquet"
    table = table_of(parquet({"value": [1]}), name)
    assert (table.headers, table.partitions) == (["value", "id", "at", "tag"], {1, 2, 3})
    assert table.cells.rows() == [(1, "1", "0700", "07:00", "")]
    assert folder_of_parts(name) == "Meter"
    assert table_of("value\n1\n", "run=2/Meter.csv").headers == ["value"]


@pytest.mark.parametrize("name", ["_SUCCESS", "._SUCCESS.crc", ".part-0.parquet.crc", "_metadata", "_committed_12"])
def test_what_writers_leave_beside_the_parts_is_hidden(name):
    assert is_hidden(f"Meter.parquet/{name}")


def test_a_zips_backslashes_are_slashes():
    members = {"m\\": "", "m\\id=A\\part-0.parquet": parquet({"value": [1]}), "m\\_SUCCESS": "", "m\\~$a.xlsx": "x"}
    (table,), findings = opened(zipped(members), "day.zip")
    assert (table.name, table.cells.rows(), findings) == ("day.zip/m/id=A/part-0.parquet", [(1, "1", "A")], [])


def test_millions_of_equal_cells_are_refused_by_the_footer_alone():
    ones = pa.chunked_array([pa.repeat(pa.scalar(True), 2**20)] * 40)
    content = parquet({"value": ones}, compression="zstd", write_statistics=False)
    # With its pages zeroed, reading any of them would be reported as damage.
    footer = int.from_bytes(content[-8:-4], "little") + 8
    assert "500 times its size" in str(refusal(b"PAR1" + bytes(len(content) - footer - 4) + content[-footer:]))


def test_a_long_text_counts_for_each_row_that_has_it():
    column = pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0), 100_000), ["x" * 100_000])
    assert "500 times its size" in str(refusal(parquet({"id": column}, store_schema=False)))


def test_a_part_is_read_under_its_folders_names_and_in_utc():
    stamps = pa.array([datetime(2025, 7, 15, 7, 5)], pa.timestamp("us"))
    columns = {"resource_id": ["G1"], "interval_start": stamps, "value": [2.5], "lineage": [["a", "b"]]}
    name = f"{GENERATION}/ba_id=0700/resource_type=GEN/bal_authority_area=CISO/year=2025/part-0.snappy.parquet"
    content = parquet(columns, use_deprecated_int96_timestamps=True)
    assert rows_of(read(content, name)) == [("0700", "G1", "GEN", "CISO", 1, 2, Decimal("2.5"))]
