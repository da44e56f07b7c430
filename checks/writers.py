"""One simulated lens, written by astropy, pandas and pyarrow in every format and layout.

Run as a script, it rewrites the small files that the readers' tests and the fuzzer start from.
"""

import gzip
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lsdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time, TimeDelta
from nested_pandas import NestedFrame

from common import ROOT

# Neighbours above 2**53, which a float cannot tell apart.
OBJECTS = {"A": 611253698252775433, "B": 611253698252775434}


def example() -> pd.DataFrame:
    """Return the example double in the long layout."""
    wide = pd.read_csv(ROOT / "examples" / "double.csv", float_precision="round_trip")
    images = [
        pd.DataFrame({"image": x, "mjd": wide["mjd"], "flux": wide[f"flux_{x}"], "flux_err": wide[f"fluxerr_{x}"]})
        for x in OBJECTS
    ]
    return pd.concat(images, ignore_index=True)


def widened(long: pd.DataFrame) -> pd.DataFrame:
    """Return the wide layout of a long table."""
    wide = long.pivot(index="mjd", columns="image")
    wide.columns = pd.Index([f"{name}_{image}" for name, image in wide.columns])
    return wide.reset_index()


def with_units(frame: pd.DataFrame) -> Table:
    """Return a table in which only the units say that the values are fluxes."""
    table = Table.from_pandas(frame.rename(columns=lambda name: name.replace("flux", "value")))
    for name in table.colnames:
        table[name].unit = "nJy" if name.startswith("value") else None
    return table


def with_masked_row(long: pd.DataFrame) -> Table:
    """Return a table with a wild point that only a mask removes, and astropy's own times."""
    extra = pd.DataFrame({"image": ["A"], "mjd": [61200.5], "flux": [9e6], "flux_err": [1.0]})
    table = with_units(pd.concat([long, extra], ignore_index=True))
    table["value"] = MaskedColumn(table["value"], mask=table["value"] == 9e6)
    table["mjd"] = Time(table["mjd"], format="mjd")
    return table


def nested(long: pd.DataFrame, shape: str) -> pa.Table:
    """Return one row for each image, with its points in lists, a struct of lists or a list of structs."""
    curves = [group.drop(columns="image") for _, group in long.groupby("image")]
    columns: dict[str, Any] = {"image": list(OBJECTS), "ra": [1.0, 2.0]}
    if shape == "lists":
        columns |= {name: [curve[name].tolist() for curve in curves] for name in curves[0]}
    else:
        columns["lc"] = [curve.to_dict("list" if shape == "struct" else "records") for curve in curves]
    return pa.table(columns)


def in_arrays(long: pd.DataFrame, is_variable: bool) -> Table:
    """Return one row for each image, with its points in arrays."""
    table = Table({"image": list(OBJECTS)})
    for name in ["mjd", "flux", "flux_err"]:
        table[name] = np.empty(2, object) if is_variable else np.empty((2, len(long) // 2))
        for row, (_, curve) in enumerate(long.groupby("image")):
            table[name][row] = np.ma.array(curve[name].to_numpy(), mask=False)
    return table


def write_votable(table: Table, path: Path, form: str) -> None:
    """Write a VOTable whose rows are `tabledata`, `binary` or `binary2`."""
    table.write(path, format="votable", tabledata_format=form, overwrite=True)


def write_workbook(long: pd.DataFrame, path: Path) -> None:
    """Write a sheet of notes, then one for each image under a title."""
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Simulated"]}).to_excel(book, sheet_name="About", index=False)
        for image, curve in long.groupby("image"):
            curve.drop(columns="image").to_excel(book, sheet_name=f"Image {image}", startrow=2, startcol=1, index=False)
            book.sheets[f"Image {image}"]["A1"] = "Monitoring"


def archive_files(long: pd.DataFrame, folder: Path) -> None:
    """Write the formats of the archives, with B before A so that columns cannot be read by position."""
    wide = widened(long)[["mjd", "flux_B", "flux_err_B", "flux_A", "flux_err_A"]]
    for layout, table in [("long", with_units(long)), ("wide", with_units(wide))]:
        for style in ["ipac", "mrt"]:
            table.write(folder / f"{layout}.{style}", format=f"ascii.{style}")
    masked = with_masked_row(long)
    masked["mjd"] = masked["mjd"].mjd
    for form in ["tabledata", "binary", "binary2"]:
        write_votable(masked, folder / f"{form}.vot", form)
        for is_variable in [False, True]:
            write_votable(in_arrays(long, is_variable), folder / f"arrays-{is_variable}-{form}.vot", form)
            in_arrays(long, is_variable).write(folder / f"arrays-{is_variable}.fits", overwrite=True)
    text = (folder / "tabledata.vot").read_text().replace("<RESOURCE", "<!-- é --><RESOURCE")
    for encoding in ["utf-16", "iso-8859-1"]:
        (folder / f"{encoding}.vot").write_text(text.replace("utf-8", encoding), encoding=encoding)
    fits.TableHDU.from_columns([fits.Column(name, "F20.8", array=wide[name]) for name in wide]).writeto(
        folder / "ascii.fits"
    )
    write_workbook(long, folder / "sheets.xlsx")
    wide.assign(mjd=pd.to_datetime(wide["mjd"] - 40587, unit="D")).to_excel(folder / "dates.xlsx")
    wide.assign(mjd=pd.to_timedelta(wide["mjd"] - 61000, unit="D")).rename(columns={"mjd": "t"}).to_parquet(
        folder / "duration.parquet"
    )
    fields = {
        name: {"unit": "h" if name == "t" else "nJy", "ucd": "", "utype": ""} for name in ["t", *wide.columns[1:]]
    }
    hours = Table.from_pandas(wide.assign(mjd=24 * wide["mjd"]).rename(columns={"mjd": "t"}))
    hours.write(folder / "vo.parquet", format="parquet.votable", metadata=fields)


def files_of_times(long: pd.DataFrame, folder: Path) -> Iterator[list[str | Path]]:
    """Write image A in MJD and image B in each of astropy's formats, and yield the pairs of files."""
    first, second = (Table.from_pandas(curve.drop(columns="image")) for _, curve in long.groupby("image"))
    folder.mkdir()
    first.write(folder / "q_A.csv")
    times = Time(second["mjd"], format="mjd", precision=6)
    second.remove_column("mjd")
    formats = ["jd", "decimalyear", "unix", "gps", "cxcsec", "plot_date", "isot", "yday", "jyear", "byear", "jyear_str"]
    for name, time in [
        *((name, times.replicate(name)) for name in formats),
        ("delta", TimeDelta(times.mjd * 86400, format="sec")),
    ]:
        (folder / name).mkdir()
        second["time"] = time
        for ending in ["ecsv", "fits", "parquet"]:
            # In FITS, astropy does not record the format of a Time that it writes as a value.
            is_lost = ending == "fits" and name != "delta"
            for method in ["formatted_value", "jd1_jd2"][is_lost : 2 if is_lost or name in ["unix", "delta"] else 1]:
                path = folder / name / f"{method}.{ending}" / f"q_B.{ending}"
                path.parent.mkdir()
                second["time"].info.serialize_method[ending] = method
                second.write(path)
                yield [folder / "q_A.csv", path]


def plain_files(long: pd.DataFrame, folder: Path) -> Iterator[Path]:
    """Write the files that need no flag."""
    for layout, frame in [("long", long.sample(frac=1, random_state=1)), ("wide", widened(long))]:
        stem = folder / layout
        frame.to_csv(f"{stem}-index.csv")
        frame.to_csv(f"{stem}.csv.gz", index=False)
        frame.to_csv(f"{stem}-utf16.tsv", sep="\t", index=False, encoding="utf-16")
        frame.to_csv(
            f"{stem}-german.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig", lineterminator="\r\n"
        )
        frame.assign(mjd=frame["mjd"] + 2400000.5).rename(columns={"mjd": "JD"}).to_csv(f"{stem}-jd.csv", index=False)
        dated = frame.assign(mjd=pd.to_datetime(frame["mjd"] - 40587, unit="D")).rename(columns={"mjd": "date"})
        dated.to_csv(f"{stem}-dates.csv", index=False)
        dated.to_parquet(f"{stem}-dates.parquet")
        for compression in ["snappy", "zstd", "gzip", "lz4", "brotli"]:
            pq.write_table(
                pa.Table.from_pandas(frame), f"{stem}-{compression}.parquet", compression=compression, row_group_size=50
            )
        for style in ["basic", "commented_header", "csv", "tab", "rdb", "fixed_width", "fixed_width_two_line"]:
            Table.from_pandas(frame).write(f"{stem}-{style}.txt", format=f"ascii.{style}")
        for ending in ["ecsv", "fits", "fits.gz", "parquet"]:
            with_units(frame).write(f"{stem}-astropy.{ending}")
        Path(f"{stem}.ecsv.gz").write_bytes(gzip.compress(Path(f"{stem}-astropy.ecsv").read_bytes()))
    for ending in ["ecsv", "fits", "parquet"]:
        with_masked_row(long).write(folder / f"masked.{ending}")
    long.astype({"image": "category"}).to_parquet(folder / "category.parquet")
    np.savetxt(
        folder / "numpy.txt", widened(long).to_numpy()[:, [0, 1, 3, 2, 4]], header="time flux_A err_A flux_B err_B"
    )
    for shape in ["lists", "struct", "records"]:
        pq.write_table(nested(long, shape), folder / f"nested-{shape}.parquet")
    archive_files(long, folder)
    yield from sorted(folder.iterdir())


def rubin_files(long: pd.DataFrame, folder: Path) -> Iterator[list[str | Path]]:
    """Write Rubin's tables with a flagged row and a stranger in each, and yield the arguments that read them."""
    folder.mkdir()
    pd.DataFrame({"lens": "x", "image": list(OBJECTS), "object": list(OBJECTS.values())}).to_csv(
        folder / "map.csv", index=False
    )
    rows = pd.concat([long, long[:2].assign(flux=9e6)], ignore_index=True)
    ids = rows["image"].map(OBJECTS).to_numpy(copy=True)
    ids[-1] += 7
    visit, flagged = 2026010100000 + pd.factorize(rows["mjd"])[0], rows.index == len(long)
    flux, error, difference = rows["flux"], rows["flux_err"], rows["flux"] - rows["flux"].mean()
    forced = pd.DataFrame(
        {"objectId": ids, "visit": visit, "band": "r", "psfDiffFlux": difference, "psfDiffFluxErr": error}
    )
    forced = forced.assign(psfFlux=flux, psfFluxErr=error, psfFlux_flag=flagged)
    dia = pd.DataFrame(
        {"diaObjectId": ids, "midpointMjdTai": rows["mjd"], "band": "r", "psfFlux": difference, "psfFluxErr": error}
    )
    dia = dia.assign(scienceFlux=flux, scienceFluxErr=error, pixelFlags_bad=flagged)
    old = forced.rename(columns={"visit": "ccdVisitId"}).astype({"objectId": "uint64"})
    pd.DataFrame({"visit": visit, "expMidptMJD": rows["mjd"]}).drop_duplicates().to_parquet(folder / "Visit.parquet")
    pd.DataFrame(
        {"ccdVisitId": visit, "visitId": visit // 100 + rows.index * 10**14, "expMidptMJD": rows["mjd"]}
    ).to_csv(folder / "CcdVisit.csv")
    forced.to_parquet(folder / "forced.parquet")
    Table.from_pandas(old).write(folder / "dp02.fits")
    dia.to_csv(folder / "dia.csv", index=False)
    curves = forced.assign(midpointMjdTai=rows["mjd"], psfMag=20.0, psfMagErr=0.1).groupby("objectId")
    objects = [
        {"objectId": key, "r_psfMag": 20.0, "objectForcedSource": x.drop(columns="objectId").to_dict("list")}
        for key, x in curves
    ]
    pq.write_table(pa.Table.from_pylist([*objects, {"objectId": 5}]), folder / "lsdb.parquet")
    placed = NestedFrame.from_flat(
        forced.assign(mjd=rows["mjd"], ra=ids % 8 * 40.0, dec=0.0), ["ra", "dec"], on="objectId", name="lc"
    )
    lsdb.from_dataframe(placed.reset_index(), catalog_name="objects", lowest_order=1, margin_threshold=5).write_catalog(
        folder / "hats", progress_bar=False
    )
    forced.assign(night=visit % 3).to_parquet(folder / "partitioned", partition_cols=["night", "objectId"])
    for name, kind in [("ids", "int64"), ("unsigned", "uint64"), ("names", "str"), ("gaps", "Int64")]:
        strangers = pd.concat([dia.assign(diaObjectId=ids + step) for step in range(-300, 300, 9)]).astype(
            {"diaObjectId": kind}
        )
        strangers["diaObjectId"] = strangers["diaObjectId"].mask((strangers.index == 3) & (kind == "Int64"))
        many = pd.concat([dia.astype({"diaObjectId": kind}), strangers], ignore_index=True)
        for order, table in [
            ("sorted", many.sort_values("diaObjectId")),
            ("shuffled", many.sample(frac=1, random_state=1)),
        ]:
            table.to_parquet(folder / f"{name}-{order}.parquet", row_group_size=1000, data_page_size=500)
    lenses: list[str | Path] = ["--lenses", folder / "map.csv"]
    yield [folder / "forced.parquet", *lenses, "--visits", folder / "Visit.parquet"]
    yield [folder / "dp02.fits", *lenses, "--visits", folder / "CcdVisit.csv"]
    yield [folder / "dia.csv", *lenses]
    yield [folder / "partitioned", *lenses, "--visits", folder / "Visit.parquet"]
    for path in [folder / "lsdb.parquet", folder / "hats", *sorted(folder.glob("*-s*.parquet"))]:
        yield [path, *lenses]


def write_fixtures() -> None:
    """Write the first twelve epochs of the example in one form for each reader."""
    folder, long = ROOT / "common" / "curves" / "tests" / "data", example().groupby("image").head(12)
    widened(long).to_csv(folder / "wide.txt", sep=" ", index=False)
    long.to_csv(folder / "long.txt", sep=";", decimal=",", index=False)
    for ending in ["ecsv", "fits", "parquet"]:
        with_masked_row(long).write(folder / f"masked.{ending}", overwrite=True)
    pq.write_table(nested(long, "struct"), folder / "nested.parquet", compression="none", store_schema=False)
    pq.write_table(nested(long, "records"), folder / "zstd.parquet", compression="zstd", store_schema=False)
    with_units(long).write(folder / "long.tbl", format="ascii.ipac", overwrite=True)
    with_units(long).write(folder / "long.mrt", format="ascii.mrt", overwrite=True)
    in_arrays(long, True).write(folder / "arrays.fits", overwrite=True)
    write_votable(in_arrays(long, True), folder / "arrays.vot", "binary2")
    write_votable(with_units(long), folder / "long.vot", "tabledata")
    write_workbook(long, folder / "sheets.xlsx")


warnings.simplefilter("ignore")
if __name__ == "__main__":
    write_fixtures()
