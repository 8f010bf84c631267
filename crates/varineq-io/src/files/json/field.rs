//! Typed access to JSON values, with errors that name the field.

use std::path::PathBuf;

use varineq_linalg::{DenseMatrix, Matrix, SparseMatrix};

use super::{Data, Origin};
use crate::error::{quote, suggestion};
use crate::formats::csv::Margins;
use crate::formats::shape::Expected;
use crate::{DataFile, Error, Result, limits};

/// A value with its path from the root.
#[derive(Clone)]
pub(crate) struct Field<'a> {
    pub(crate) node: &'a Data,
    path: String,
    origin: &'a Origin<'a>,
}

/// A field that is an object.
pub(crate) struct Object<'a> {
    field: Field<'a>,
    entries: &'a [(String, Data)],
}

/// The number in a value, which may be spelt as text: `"-Inf"`. NaN is none.
fn number_in(node: &Data) -> Option<f64> {
    match node {
        Data::Number(value) => Some(*value),
        Data::Text(text) => text.parse().ok().filter(|value: &f64| value.is_infinite()),
        // R writes a scalar as a list of one, and NumPy a column as a list of those.
        Data::List(items) if items.len() == 1 => number_in(&items[0]),
        Data::Array(array) if array.1.len() == 1 => Some(array.1[0]),
        _ => None,
    }
}

impl<'a> Field<'a> {
    pub(crate) fn root(node: &'a Data, origin: &'a Origin<'a>) -> Self {
        Self { node, path: String::new(), origin }
    }

    /// The same value, which errors place at this path.
    pub(crate) fn at_path(&self, path: String) -> Self {
        Self { node: self.node, path, origin: self.origin }
    }

    pub(crate) fn place(&self, error: Error) -> Error {
        if self.path.is_empty() { error } else { error.at_field(&*self.path) }
    }

    pub(crate) fn invalid(&self, cause: impl Into<String>) -> Error {
        self.place(Error::invalid(cause))
    }

    fn expected(&self, what: &str) -> Error {
        let found = if let Data::Text(text) = self.node {
            format!("the text {}", quote(text))
        } else {
            self.node.kind().into()
        };
        self.invalid(format!("expected {what}, but found {found}"))
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self.node, Data::Null)
    }

    pub(crate) fn any_object(&self) -> Result<Object<'a>> {
        let Data::Object(entries) = self.node else { return Err(self.expected("an object")) };
        Ok(Object { field: self.clone(), entries })
    }

    /// The object, if it has no fields but the `known` ones.
    pub(crate) fn object(&self, known: &[&str]) -> Result<Object<'a>> {
        let object = self.any_object()?;
        match object.entries.iter().find(|(key, _)| !known.contains(&&**key)) {
            Some((key, _)) => Err(self.unknown("field", key, known)),
            None => Ok(object),
        }
    }

    pub(crate) fn unknown(&self, what: &str, name: &str, known: &[&str]) -> Error {
        let hint = suggestion(name, known.iter().copied());
        self.invalid(format!(
            "unknown {what} {} (the known ones are {}){hint}",
            quote(name),
            known.join(", ")
        ))
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.any_object().is_ok_and(|object| object.optional(key).is_some())
    }

    fn item(&self, i: usize, node: &'a Data) -> Self {
        Self { node, path: format!("{}[{i}]", self.path), origin: self.origin }
    }

    /// Reads each item of a list. MATLAB writes a list of one object as the object.
    pub(crate) fn list<T>(&self, mut read: impl FnMut(&Self) -> Result<T>) -> Result<Vec<T>> {
        match self.node {
            Data::List(items) => {
                items.iter().enumerate().map(|(i, node)| read(&self.item(i, node))).collect()
            }
            Data::Object(_) => Ok(vec![read(self)?]),
            _ => Err(self.expected("a list")),
        }
    }

    /// Reads each item of a list whose items have three parts, which `form` shows.
    pub(crate) fn triples<T>(
        &self,
        form: &str,
        mut read: impl FnMut([Self; 3]) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.list(|entry| match entry.node {
            Data::List(parts) if parts.len() == 3 => read([0, 1, 2].map(|i| entry.item(i, &parts[i]))),
            _ => Err(entry.invalid(format!("expected {form}"))),
        })
    }

    pub(crate) fn text(&self) -> Result<&'a str> {
        match self.node {
            Data::Text(text) => Ok(text),
            Data::List(items) if items.len() == 1 => self.item(0, &items[0]).text(),
            _ => Err(self.expected("text")),
        }
    }

    pub(crate) fn number(&self) -> Result<f64> {
        number_in(self.node).ok_or_else(|| self.expected("a number"))
    }

    /// A number, where `null` stands for `absent`.
    pub(crate) fn number_with(&self, absent: Option<f64>) -> Result<f64> {
        match absent {
            Some(absent) if self.is_null() => Ok(absent),
            _ => self.number(),
        }
    }

    pub(crate) fn count(&self) -> Result<usize> {
        let value = self.number()?;
        match value.fract() == 0.0 && (0.0..=limits::MAX_DIMENSION as f64).contains(&value) {
            true => Ok(value as usize),
            false => Err(self.invalid(format!(
                "must be a whole number from 0 to {}, but is {value}",
                limits::MAX_DIMENSION
            ))),
        }
    }

    pub(crate) fn truth(&self) -> Result<bool> {
        match self.node {
            Data::Bool(truth) => Ok(*truth),
            Data::List(items) if items.len() == 1 => self.item(0, &items[0]).truth(),
            _ => Err(self.expected("true or false")),
        }
    }

    /// Reads the file that `{"file": PATH}` names.
    pub(crate) fn file<T>(&self, read: impl FnOnce(&mut DataFile) -> Result<T>) -> Result<T> {
        let object = self.object(&["file", "header", "index", "total_row", "total_column"])?;
        let margins = Margins {
            header: object.read("header", Field::truth)?,
            index: object.read("index", Field::truth)?,
            total_row: object.read("total_row", Field::truth)?,
            total_column: object.read("total_column", Field::truth)?,
        };
        self.origin.open(object.required("file")?.text()?, margins, read)
    }

    /// The path of the file that `{"file": PATH}` names, for one that is not a matrix.
    pub(crate) fn file_path(&self) -> Result<PathBuf> {
        self.object(&["file"])?;
        self.file(|file| Ok(file.path().into()))
    }

    /// A list of numbers or a file of them. `length` only helps to read an ambiguous file, and `null` stands for `absent`.
    pub(crate) fn vector_with(&self, length: Option<usize>, absent: Option<f64>) -> Result<Vec<f64>> {
        let items = match self.node {
            Data::Object(_) => return self.file(|file| file.vector_expecting(length)),
            Data::Array(array) if array.0.iter().filter(|&&len| len != 1).count() <= 1 => {
                return Ok(array.1.clone());
            }
            Data::List(items) => match &items[..] {
                [row @ Data::List(_)] => return self.item(0, row).vector_with(length, absent),
                items => items,
            },
            single => {
                return number_in(single)
                    .map(|value| vec![value])
                    .ok_or_else(|| self.expected("a list of numbers"));
            }
        };
        let entry = |(i, node): (usize, &'a Data)| {
            let absent = absent.filter(|_| matches!(node, Data::Null));
            number_in(node).or(absent).ok_or_else(|| self.item(i, node).expected("a number"))
        };
        items.iter().enumerate().map(entry).collect()
    }

    pub(crate) fn vector(&self, length: Option<usize>) -> Result<Vec<f64>> {
        self.vector_with(length, None)
    }

    /// A list of rows, a list of entries or a file. `expected` only helps where the shape is ambiguous.
    pub(crate) fn matrix(&self, expected: Expected) -> Result<Matrix> {
        let matrix = match self.node {
            Data::Sparse(matrix) => Ok(SparseMatrix::clone(matrix).into()),
            Data::Array(array) if array.0.len() > 2 => return Err(self.invalid("must have two axes")),
            Data::Array(array) if array.0.len() == 2 => {
                DenseMatrix::new(array.0[0], array.0[1], array.1.clone()).map(Matrix::Dense)
            }
            Data::Object(_) if self.has("entries") => return self.sparse_matrix(),
            Data::Object(_) => return self.file(|file| file.matrix_expecting(expected)),
            Data::List(rows) if matches!(rows.first(), Some(Data::List(_))) => {
                Matrix::from_rows(&self.list(|row| row.vector(None))?)
            }
            // MATLAB writes a single row or column as a flat list.
            _ => {
                let values = self.vector(None)?;
                let (rows, columns) =
                    match (expected.fits((1, values.len())), expected.fits((values.len(), 1))) {
                        (true, false) => (1, values.len()),
                        (false, true) => (values.len(), 1),
                        _ if values.len() == 1 => (1, 1),
                        _ => return Err(self.invalid("expected a list of rows, such as [[1, 2], [3, 4]]")),
                    };
                DenseMatrix::new(rows, columns, values).map(Matrix::Dense)
            }
        };
        matrix.map_err(|error| self.place(Error::linalg(error)))
    }

    fn sparse_matrix(&self) -> Result<Matrix> {
        let (rows, columns) = self.listed_shape()?;
        limits::check_dimensions(rows.max(1), columns.max(1)).map_err(|error| self.place(error))?;
        let entries = self.entries(|i, j, value| Ok((i, j, value.number()?)))?;
        Matrix::from_triplets(rows, columns, &entries).map_err(|error| self.place(Error::linalg(error)))
    }

    /// The rows and columns of a matrix that is a list of entries.
    pub(crate) fn listed_shape(&self) -> Result<(usize, usize)> {
        let object = self.object(&["rows", "columns", "entries"])?;
        Ok((object.required("rows")?.count()?, object.required("columns")?.count()?))
    }

    /// Calls `read(row, column, value)` for each entry of such a matrix.
    pub(crate) fn entries<T>(
        &self,
        mut read: impl FnMut(usize, usize, &Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (rows, columns) = self.listed_shape()?;
        self.any_object()?.required("entries")?.triples("[row, column, value]", |[row, column, value]| {
            let (i, j) = (row.count()?, column.count()?);
            if i >= rows || j >= columns {
                return Err(self.invalid(format!("the entry ({i}, {j}) lies outside {rows} x {columns}")));
            }
            read(i, j, &value)
        })
    }

    pub(crate) fn dense_matrix(&self, expected: Expected) -> Result<DenseMatrix> {
        match self.matrix(expected)? {
            Matrix::Dense(dense) => Ok(dense),
            sparse => limits::dense_entries(sparse.rows(), sparse.columns())
                .and_then(|_| sparse.to_dense().map(|dense| dense.into_owned()).map_err(Error::linalg))
                .map_err(|error| self.place(error)),
        }
    }
}

impl<'a> Object<'a> {
    pub(crate) fn origin(&self) -> &'a Origin<'a> {
        self.field.origin
    }

    /// Whether the field is there, if only as `null`.
    pub(crate) fn names(&self, key: &str) -> bool {
        self.entries.iter().any(|(name, _)| name == key)
    }

    /// The field, unless it is absent or `null`.
    pub(crate) fn optional(&self, key: &str) -> Option<Field<'a>> {
        let (_, node) =
            self.entries.iter().find(|(name, node)| name == key && !matches!(node, Data::Null))?;
        let path = if self.field.path.is_empty() { key.into() } else { format!("{}.{key}", self.field.path) };
        Some(Field { node, path, origin: self.field.origin })
    }

    pub(crate) fn required(&self, key: &str) -> Result<Field<'a>> {
        self.optional(key).ok_or_else(|| {
            let slip = crate::error::nearest(
                key,
                self.entries.iter().map(|(name, _)| &**name).filter(|name| *name != key),
            );
            let hint = slip.map_or_else(String::new, |slip| format!("; is {} meant for it?", quote(slip)));
            self.field.invalid(format!("the field `{key}` is missing{hint}"))
        })
    }

    /// Reads the field if it is there.
    pub(crate) fn read<T>(&self, key: &str, read: impl FnOnce(&Field<'a>) -> Result<T>) -> Result<Option<T>> {
        self.optional(key).as_ref().map(read).transpose()
    }
}
