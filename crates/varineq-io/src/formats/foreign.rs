//! Formats that varineq does not read, and the way out of each.

use std::path::Path;

use crate::text::source;
use crate::{Error, ErrorKind};

struct Format {
    endings: &'static [&'static str],
    /// Whether a line in lower case belongs to this format alone.
    is_mark: fn(&str) -> bool,
    name: &'static str,
    way_out: &'static str,
}

const AS_DATA: &str = "save each matrix as CSV, Matrix Market or .npy, and name those in a problem file";

const fn by_ending(endings: &'static [&'static str], name: &'static str, way_out: &'static str) -> Format {
    Format { endings, is_mark: |_| false, name, way_out }
}

const FORMATS: [Format; 13] = [
    Format {
        endings: &["lp", "rlp"],
        is_mark: |line| {
            matches!(line, "subject to" | "such that" | "s.t." | "st" | "st.")
                || line.starts_with("max:")
                || line.starts_with("min:")
        },
        name: "a program in LP format",
        way_out: "write it as MPS (`writeMPS` in PuLP, `writeModel(\"model.mps\")` in HiGHS)",
    },
    Format {
        endings: &["gms", "gdx"],
        is_mark: |line| line.starts_with("solve ") && line.contains(" using "),
        name: "a GAMS file",
        way_out: "write the model as MPS or .nl with GAMS's CONVERT",
    },
    Format {
        endings: &["mod", "ampl", "run", "gmpl"],
        is_mark: |line| line.starts_with("var ") && line.ends_with(';'),
        name: "an AMPL or MathProg model",
        way_out: "write it as .nl (`write gmodel;` in AMPL) or as MPS (`glpsol --wfreemps`)",
    },
    Format {
        endings: &["efg", "gbt", "agg", "bagg"],
        is_mark: |line| line.starts_with("efg 2 "),
        name: "a Gambit game that is not in strategic form",
        way_out: "export it from Gambit as .nfg",
    },
    by_ending(
        &["glp", "osil", "qplib", "cbf", "zpl", "sav", "ptf", "task", "lng", "ltx"],
        "a model in another solver's format",
        "write it as MPS or .nl",
    ),
    by_ending(
        &["py", "ipynb", "jl", "m", "r"],
        "a script",
        "run it, and have it write MPS, .nl or a problem file",
    ),
    by_ending(&["yaml", "yml", "toml", "xml"], "YAML, TOML or XML", "write the problem file as JSON"),
    by_ending(&["mat"], "a MAT-file", AS_DATA),
    by_ending(&["xlsx", "xlsm", "xlsb", "xls", "ods", "numbers"], "a workbook", AS_DATA),
    by_ending(&["npz", "pkl", "pickle", "pt"], "an archive of Python objects", AS_DATA),
    by_ending(&["rds", "rda", "rdata"], "an archive of R objects", AS_DATA),
    by_ending(&["h5", "hdf5", "jld2", "nc"], "an HDF5 file", AS_DATA),
    by_ending(&["parquet", "feather", "arrow", "dta", "arff"], "another program's table", AS_DATA),
];

/// Replaces the error of a file that turns out to be in another format. Asking only after a failure lets a file
/// of any name open.
pub(crate) fn explain(path: &Path, error: Error) -> Error {
    let error = error.in_file(path);
    if error.path() != Some(path) || !matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Ambiguous) {
        return error;
    }
    // A pipe cannot be read twice.
    let text = if path.is_file() { source::read_text(path).unwrap_or_default() } else { String::new() };
    advice(&source::extension(path), &text).map_or(error, |advice| Error::unsupported(advice).in_file(path))
}

fn advice(ending: &str, text: &str) -> Option<String> {
    const LINES: usize = 100_000;
    if text.trim_start().starts_with('{') && ending != "ipynb" {
        return None;
    }
    let lines: Vec<String> = text.lines().take(LINES).map(|line| line.trim().to_lowercase()).collect();
    let has = |is_mark: fn(&str) -> bool| lines.iter().any(|line| is_mark(line));
    if has(|line| line == "rows") && has(|line| line == "columns") {
        let is_misnamed = !matches!(ending, "mps" | "qps" | "sif");
        return is_misnamed
            .then(|| "this looks like MPS, which is read from a file whose name ends in .mps".into());
    }
    let named = FORMATS.iter().find(|format| format.endings.contains(&ending));
    let Format { name, way_out, .. } = named.or_else(|| FORMATS.iter().find(|format| has(format.is_mark)))?;
    Some(format!("this looks like {name}, which varineq does not read; {way_out}"))
}
