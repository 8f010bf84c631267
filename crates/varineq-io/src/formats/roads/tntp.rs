//! The TNTP files of the public test networks: links, trips and the positions of nodes.

use varineq_problems::Vehicles;

use super::{Demand, Factors, Link, Roads};
use crate::error::quote;
use crate::text::scan::{Scanner, finite_number, number};
use crate::warnings::Warnings;
use crate::{Error, Result, limits};

const COMMENT: char = '~';
/// The fields of a link. Those up to the power are needed.
const FIELDS: [&str; 10] =
    ["tail", "head", "capacity", "length", "free time", "b", "power", "speed", "toll", "type"];
const NEEDED_FIELDS: usize = 7;
/// The total in a file's header is often rounded, or older than its trips.
const TOTAL_TOLERANCE: f64 = 1e-3;

/// A file's tags, and what follows them.
struct Tagged<'a> {
    text: &'a str,
    tags: Vec<(&'a str, &'a str)>,
    /// The last comment above the body, which names the columns.
    heading: &'a str,
    body: &'a str,
}

fn without_comment(line: &str) -> &str {
    line.split(COMMENT).next().unwrap_or_default()
}

impl<'a> Tagged<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let mut file = Self { text, tags: Vec::new(), heading: "", body: text };
        while !file.body.is_empty() {
            let (line, rest) =
                file.body.split_once('\n').unwrap_or((file.body, &file.body[file.body.len()..]));
            let content = without_comment(line).trim();
            if let Some(tag) = content.strip_prefix('<') {
                let unclosed = || Error::invalid("this tag has no `>`").at(text, content);
                file.tags.push(
                    tag.split_once('>')
                        .map(|(name, value)| (name.trim(), value.trim()))
                        .ok_or_else(unclosed)?,
                );
            } else if !content.is_empty() {
                break;
            } else if line.contains(COMMENT) {
                file.heading = line;
            }
            file.body = rest;
        }
        Ok(file)
    }

    /// The number in a tag, and its text.
    fn tag(&self, name: &str) -> Result<Option<(f64, &'a str)>> {
        let found = self.tags.iter().find(|(tag, value)| tag.eq_ignore_ascii_case(name) && !value.is_empty());
        found.map(|&(_, value)| Ok((finite_number(self.text, value)?, value))).transpose()
    }

    fn factors(&self) -> Result<Factors> {
        let factor = |name| Ok::<_, Error>(self.tag(name)?.map(|(factor, _)| factor));
        let (toll, distance) = (factor("TOLL FACTOR")?, factor("DISTANCE FACTOR")?);
        Ok(Factors { toll, distance, demand: factor("DEMAND MULTIPLIER")? })
    }

    /// The lines of the body that hold something, without their comments and semicolons.
    fn rows(&self) -> impl Iterator<Item = &'a str> {
        let lines = self.body.lines().flat_map(|line| without_comment(line).split(';'));
        lines.map(str::trim_start).filter(|row| !row.is_empty())
    }

    fn node(&self, word: &str) -> Result<u64> {
        let whole = word.strip_suffix(".0").unwrap_or(word);
        whole.parse().map_err(|_| {
            Error::invalid(format!("{} is not the number of a node", quote(word))).at(self.text, word)
        })
    }

    /// The rows, but for a first one that names the columns.
    fn rows_of_numbers(&self) -> impl Iterator<Item = &'a str> {
        let is_heading = |&(i, row): &(usize, &str)| i == 0 && !row.contains(|c: char| c.is_ascii_digit());
        self.rows().enumerate().filter(move |row| !is_heading(row)).map(|(_, row)| row)
    }
}

pub(crate) fn network(text: &str, warnings: &mut Warnings) -> Result<Roads> {
    let file = Tagged::parse(text)?;
    if file.rows().next().is_some_and(|row| row.to_lowercase().starts_with("origin")) {
        return Err(Error::invalid("this file has trips, and the network is needed here: NAME_net.tntp"));
    }
    limits::check_memory(4.0 * size_of::<Link>() as f64 * file.rows().count() as f64)?;
    let width = file.rows_of_numbers().map(|row| row.split_whitespace().count()).max().unwrap_or(0);
    let heading = file.heading.to_lowercase();
    let has_tolls = heading.contains("toll") || !heading.contains("power");
    let link = |row| link(&file, &fields(&file, row, width)?, has_tolls, warnings);
    let links: Vec<_> = file.rows_of_numbers().map(link).collect::<Result<_>>()?;
    if links.is_empty() {
        return Err(Error::invalid("the file has no links"));
    }
    if let Some((_, place)) = file.tag("NUMBER OF LINKS")?.filter(|&(count, _)| count != links.len() as f64) {
        warnings.add(
            text,
            place,
            &format!("the file has {} links, and not {place}; it may be cut short", links.len()),
        );
    }
    let first_through_node =
        file.tag("FIRST THRU NODE")?.or(file.tag("FIRST THROUGH NODE")?).map(|(node, _)| node as i64);
    Ok(Roads { links, first_through_node, factors: file.factors()?, ..Roads::default() })
}

/// The fields of a row, in a file whose rows have up to `width`. Only tabs can tell which one is empty.
fn fields<'a>(file: &Tagged<'_>, row: &'a str, width: usize) -> Result<Vec<&'a str>> {
    let words: Vec<_> = row.split_whitespace().collect();
    let cells: Vec<_> = row.split('\t').map(str::trim).collect();
    let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let has_word_a_cell = cells.iter().filter(|cell| !cell.is_empty()).count() == words.len();
    let has_gap = words.len() < filled && filled <= FIELDS.len() && cells.len() >= FIELDS.len();
    if has_word_a_cell && (has_gap || filled == words.len()) && filled >= NEEDED_FIELDS {
        return Ok(cells);
    }
    if words.len() < width.clamp(NEEDED_FIELDS, FIELDS.len()) {
        let wanted = FIELDS[..width.clamp(NEEDED_FIELDS, FIELDS.len())].join(", ");
        return Err(Error::invalid(format!("this link has {} fields, but needs {wanted}", words.len()))
            .at(file.text, row));
    }
    Ok(words)
}

fn link(file: &Tagged<'_>, fields: &[&str], has_tolls: bool, warnings: &mut Warnings) -> Result<Link> {
    let mut link = Link::new(file.node(fields[0])?.to_string(), file.node(fields[1])?.to_string());
    link.free_time = 0.0;
    let Link { capacity, length, free_time, b, power, toll, .. } = &mut link;
    for (place, value) in [(2, capacity), (3, length), (4, free_time), (5, b), (6, power), (8, toll)] {
        match (FIELDS[place], fields.get(place)) {
            ("toll", field) if !has_tolls || field.is_none_or(|field| field.is_empty()) => {}
            (name, Some(field @ &"")) => {
                warnings.add(file.text, field, &format!("an empty {name} is taken as {value}"))
            }
            ("capacity" | "free time", Some(field)) => {
                *value = number(field).map_or_else(|| finite_number(file.text, field), Ok)?
            }
            (_, field) => *value = finite_number(file.text, field.unwrap_or(&""))?,
        }
    }
    if link.free_time == f64::INFINITY {
        warnings.add(file.text, fields[4], "a link with an infinite free time is taken as closed");
    }
    link.check().map_err(|error| error.at(file.text, fields[0]))?;
    Ok(link)
}

pub(crate) fn trips(text: &str, warnings: &mut Warnings) -> Result<Demand> {
    let file = Tagged::parse(text)?;
    limits::check_memory(128.0 * memchr::memchr_iter(b':', text.as_bytes()).count() as f64)?;
    let (mut scanner, mut origin, mut trips) = (Scanner::new(text, file.body), None, Vec::new());
    let comment = COMMENT as u8;
    while scanner.find_word(comment) {
        let start = scanner.position();
        let expected = |scanner: &Scanner<'_>, what: &str| {
            scanner.error_at(start, |word| Error::invalid(format!("expected {what}, but found {word}")))
        };
        if scanner.skip(b';') {
            continue;
        } else if let (Some(origin), Some(destination)) = (origin, scanner.digits()) {
            if !(scanner.has_word(comment) && scanner.skip(b':') && scanner.find_word(comment)) {
                return Err(expected(&scanner, "`DESTINATION : DEMAND`"));
            }
            let start = scanner.position();
            match scanner.number(b';', false)? {
                demand if demand < 0.0 => {
                    return Err(scanner
                        .error_at(start, |word| Error::invalid(format!("the demand {word} is negative"))));
                }
                demand => trips.push((origin, destination as u64, demand)),
            }
        } else if scanner.word().eq_ignore_ascii_case("origin") && scanner.has_word(comment) {
            origin = Some(file.node(without_comment(scanner.word()))?);
        } else {
            return Err(expected(&scanner, "`Origin NODE`"));
        }
    }
    if origin.is_none() {
        return Err(Error::invalid("the file has no trips"));
    }
    let sum: f64 = trips.iter().map(|trip| trip.2).sum();
    let is_off = |&(total, _): &(f64, _)| (total - sum).abs() > TOTAL_TOLERANCE * sum;
    if let Some((_, place)) = file.tag("TOTAL OD FLOW")?.filter(is_off) {
        warnings.add(
            text,
            place,
            &format!("the trips add up to {sum:.2}, and not to {place}; the file may be cut short"),
        );
    }
    Ok(Demand { factors: file.factors()?, ..Vehicles::new(trips).into() })
}

pub(crate) fn positions(text: &str) -> Result<Vec<(String, [f64; 2])>> {
    let file = Tagged::parse(text)?;
    let position = |row: &str| match row.split_whitespace().collect::<Vec<_>>()[..] {
        [node, x, y, ..] => {
            Ok((file.node(node)?.to_string(), [finite_number(text, x)?, finite_number(text, y)?]))
        }
        _ => Err(Error::invalid("expected a node, its x and its y").at(text, row)),
    };
    file.rows_of_numbers().map(position).collect()
}
