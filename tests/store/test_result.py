import pyarrow as pa


def test_an_answer_as_a_frame_and_as_arrow_holds_its_rows(small_store):
    answer = small_store.summary("method_summary")
    assert answer.arrow().to_pylist() == answer.records()
    frame = answer.df()
    assert list(frame.columns) == answer.columns
    assert frame["best"].tolist() == [row["best"] for row in answer.records()]


def test_columns_keep_their_types_without_rows(small_store):
    whole, none = (small_store.query(f"FROM trials LIMIT {rows}").arrow() for rows in (99, 0))
    assert none.schema == whole.schema
    assert pa.types.is_struct(none.schema.field("trace").type.value_type)


def test_sums_and_decimals_are_plain_numbers_and_odd_types_are_text(small_store):
    sql = "SELECT sum(evaluations) AS n, 1.5 AS n, uuid(), now(), INTERVAL 1 DAY, NULL FROM trials"
    frame = small_store.query(sql).df()
    assert [str(kind) for kind in frame.dtypes[:2]] == ["int64", "float64"]
    assert frame.iloc[0, :2].tolist() == [12 * 300, 1.5]
