"""Small inputs for the tests of `city import`, and views of the city that it makes."""

import io
import struct
import zipfile
import zlib

import inflate64
import openpyxl
import shapefile
import xlwt


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def counts(city):
    return {(row.school_id, row.grade): row.students for row in city.enrollment.itertuples()}


def history(city):
    return city.enrollment.groupby(["school_id", "year"])["students"].sum().to_dict()


def column(city, name):
    """A column of the base year, by school."""
    rows = city.schools[~(city.schools["year"] < city.settings.year)]
    return rows.set_index("school_id")[name].dropna().to_dict()


def deflate64(name, content):
    """A zip as Windows writes a large one: stored packed, then relabelled."""
    deflater = inflate64.Deflater()
    packed = deflater.deflate(content) + deflater.flush()
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        archive.writestr(name, packed)
    data = bytearray(stored.getvalue())
    for method in (8, data.rindex(b"PK\x01\x02") + 10):
        struct.pack_into("<H", data, method, 9)
        struct.pack_into("<III", data, method + 6, zlib.crc32(content), len(packed), len(content))
    return bytes(data)


def xlsx(sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def xls(sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for place, value in enumerate(row):
                sheet.write(number, place, value)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def shapefile_parts(features, stem="map"):
    """Each feature is its properties, and a point or the west, south, east and north of a box."""
    parts = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        for name in features[0][0]:
            writer.field(name, "C")
        for properties, place in features:
            if len(place) == 2:
                writer.point(*place)
            else:
                west, south, east, north = place
                corners = [(west, south), (west, north), (east, north), (east, south)]
                writer.poly([[*corners, corners[0]]])
            writer.record(*properties.values())
    return {f"{stem}.{end}": part.getvalue() for end, part in parts.items()}
