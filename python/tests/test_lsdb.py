"""Catalogues as Rubin's users hold them: in pyarrow, in nested frames, and in LSDB on Dask."""

from pathlib import Path

import lenslag
import lsdb
import pandas as pd
import pyarrow as pa
import pytest
from dask.distributed import Client
from nested_pandas import NestedFrame

CURVES = Path(__file__).parents[2] / "examples/catalogue/curves.csv"
SETTINGS = {"method": "gp", "band": ["g", "r"], "delay": (-130, 130)}
FLAT = pd.read_csv(CURVES, float_precision="round_trip")
NUMBERS = FLAT.groupby(["lens", "image"]).ngroup()
# Neighbours above 2**53, with each lens in a part of the sky of its own.
PLACED = FLAT.assign(objectId=611253698252775433 + NUMBERS, ra=10.0 + 40 * FLAT.groupby("lens").ngroup(), dec=5.0)
OBJECTS = NestedFrame.from_flat(PLACED, ["lens", "image", "ra", "dec"], on="objectId", name="curve").reset_index()


@pytest.fixture(scope="module")
def expected():
    return lenslag.batch(CURVES, **SETTINGS)


def assert_same(found, expected):
    def cells(table):
        table = pd.DataFrame(table).sort_values(["lens", "from", "to"]).astype(object)
        return table.where(table.notna(), None).to_dict("records")

    assert cells(found) == cells(expected)


def test_a_table_of_pyarrow_and_a_nested_frame_give_the_rows_of_their_file(expected):
    assert_same(lenslag.batch(pa.Table.from_pandas(FLAT), **SETTINGS), expected)
    lenses = pd.DataFrame(OBJECTS[["lens", "image", "objectId"]])
    with_map = lenslag.batch(OBJECTS.drop(columns=["lens", "image"]), lenses=lenses, **SETTINGS)
    assert_same(with_map, expected)


def test_a_partition_may_be_empty_or_hold_one_image(expected):
    assert list(lenslag.batch(OBJECTS[:0]).columns) == list(expected.columns)
    assert lenslag.batch(OBJECTS[:1])[["lens", "status"]].to_numpy().tolist() == [["lens-000000", "failed"]]


def test_a_hats_catalogue_on_two_dask_workers_gives_the_rows_of_a_plain_batch(tmp_path, expected):
    lsdb.from_dataframe(OBJECTS, catalog_name="lenses", lowest_order=1).write_catalog(tmp_path / "hats")
    catalogue = lsdb.open_catalog(tmp_path / "hats")
    assert len(catalogue.get_healpix_pixels()) > 2
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        found = catalogue.map_partitions(lenslag.batch, threads=1, **SETTINGS).compute()
    assert_same(found, expected)
    assert_same(lenslag.batch(tmp_path / "hats", **SETTINGS), expected)
