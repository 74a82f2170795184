"""Formats that are not read: their names, their first bytes, and how to convert them."""

import re

_R = "write.csv(x, 'x.csv') in R"
_NUMPY = "load it in Python, and use numpy.save"
_PLACES = "geopandas.read_file(...).get_coordinates()[['y', 'x']].to_csv('x.csv')"
_PANDAS = "pandas.read_{}(...).to_csv('x.csv')".format


def _convert_network(kind: str, arguments: str = "") -> str:
    graph = f"networkx.read_{kind}(...{arguments})"
    return f"networkx.to_pandas_edgelist({graph}).to_csv('edges.csv', index=False)"


# A name, suffixes, a pattern for the first bytes, and the way.
_REFUSED: tuple[tuple[str, str, bytes | None, str], ...] = (
    ("an old Excel (.xls)", "xls xlsb", rb"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
    ("an OpenDocument (.ods)", "ods numbers", None, "save it as .xlsx or CSV"),
    ("an R (RDS or RData)", "rds rda rdata", rb"RD[XAB]\d\n|X\n\0\0\0", _R),
    ("a pickle", "pkl pickle joblib", rb"\x80[\x02-\x05]", f"if you trust it, {_NUMPY}"),
    ("a PyTorch or safetensors", "pt pth safetensors", None, _NUMPY),
    ("a loom", "loom", None, "anndata.io.read_loom(...).write_h5ad('x.h5ad')"),
    ("a BIOM", "biom", rb'(?s)\s*\{.*"Biological Observation', "biom convert --to-tsv"),
    ("a GeoJSON", "geojson", rb'(?s)\s*\{.*"type": ?"FeatureCollection"', _PLACES),
    ("an SQLite", "sqlite db", rb"SQLite format", _PANDAS("sql")),
    ("a Stata", "dta", rb"<stata_dta>", _PANDAS("stata")),
    ("an SPSS", "sav zsav", rb"\$FL[23]", _PANDAS("spss")),
    ("a SAS", "sas7bdat xpt", rb"HEADER RECORD\*", _PANDAS("sas")),
    ("an ORC or Avro", "orc avro", rb"Obj\x01", "convert it to Parquet with pyarrow or fastavro"),
    (
        "a Pajek",
        "paj",
        rb"(?i)(\s*(%|\*network).*\n)*\s*\*vertices\s+\d",
        _convert_network("pajek"),
    ),
    (
        "a GML",
        "gml",
        rb"(\s*(#|Creator|Version).*\n)*\s*graph\s*\[",
        _convert_network("gml", ", label='id'"),
    ),
    ("a GraphML", "graphml", rb"(?s).{0,300}<graphml", _convert_network("graphml")),
    ("a GEXF", "gexf", rb"(?s).{0,300}<gexf", _convert_network("gexf")),
    ("an XML or HTML", "xml html htm", rb"\s*<(\?xml|!DOCTYPE|html)", _PANDAS("xml")),
    ("a NetCDF", "nc", rb"CDF[\x01\x02\x05]", f"with xarray, {_NUMPY}"),
    ("a FITS", "fits", rb"SIMPLE  =", f"with astropy, {_NUMPY}"),
    ("a LAS", "las laz", rb"LASF", f"with laspy, {_NUMPY}"),
    ("a mesh (OBJ, STL or OFF)", "obj stl off glb", None, "export it as PLY"),
    ("a binary vectors (word2vec or fvecs)", "bin fvecs ivecs bvecs", None, _NUMPY),
    ("a FASTA, FASTQ or VCF", "fasta fa fastq fq vcf", None, "compute features or distances first"),
    ("an image or PDF", "png jpg jpeg tif tiff pdf", rb"\x89PNG|\xff\xd8\xff|%PDF", _NUMPY),
    ("a tar, 7z, rar or zstd", "tar tgz 7z rar zst", rb"(?s).{257}ustar|7z\xbc", "unpack it"),
)


def refuse_by_name(suffix: str, start: bytes) -> None:
    for name, suffixes, mark, way in _REFUSED:
        if suffix in suffixes.split() or (mark and re.match(mark, start)):
            raise ValueError(f"it is {name} file, which is not supported. To convert it: {way}")
