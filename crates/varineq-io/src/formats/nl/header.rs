//! The ten lines of text that open an `.nl` file.

use super::tokens::{Encoding, cut_short};
use crate::{Error, Result};

const LINES: usize = 10;
const MOST_OPTIONS: usize = 9;

#[derive(Clone, Debug)]
pub(super) struct Header {
    pub(super) encoding: Encoding,
    /// Numbers that a solution file must repeat.
    pub(super) options: Vec<i64>,
    pub(super) bound_tolerance: Option<f64>,
    pub(super) variables: usize,
    pub(super) constraints: usize,
    pub(super) objectives: usize,
    pub(super) logical_constraints: usize,
    pub(super) defined_variables: usize,
    pub(super) linear_terms: usize,
    pub(super) first_integer: Option<usize>,
    /// The bytes that it takes.
    pub(super) length: usize,
}

impl Header {
    pub(super) fn read(file: &[u8]) -> Result<Self> {
        let is_binary = match file {
            [b'g' | b'G', ..] => false,
            [b'b' | b'B', ..] => true,
            [b'h' | b'H' | b'z' | b'Z', b'0'..=b'9', ..] => {
                return Err(Error::unsupported(
                    "this binary variant is not supported; write text, as with `write gNAME`",
                ));
            }
            _ => return Err(Error::invalid("this is not an .nl file, whose first letter is `g` or `b`")),
        };
        let length = memchr::memchr_iter(b'\n', file).nth(LINES - 1).ok_or_else(cut_short)? + 1;
        let text = String::from_utf8_lossy(&file[1..length]);
        let lines: Vec<Vec<&str>> = text
            .lines()
            .map(|line| line.split('#').next().unwrap_or_default().split_whitespace().collect())
            .collect();
        let counts = |line: usize, needed: usize| -> Result<[usize; 6]> {
            let wrong =
                || Error::invalid(format!("the header needs {needed} or more counts here")).at_line(line, 1);
            let words = lines.get(line - 1).filter(|words| words.len() >= needed).ok_or_else(wrong)?;
            let mut counts = [0; 6];
            for (count, word) in counts.iter_mut().zip(words) {
                *count = word.parse::<u32>().map_err(|_| wrong())? as usize;
            }
            Ok(counts)
        };
        let [variables, constraints, objectives, _, _, logical_constraints] = counts(2, 3)?;
        let [in_constraints, in_objectives, in_both, ..] = counts(5, 2)?;
        let [binary, integer, integer_in_both, integer_in_constraints, integer_in_objectives, _] =
            counts(7, 2)?;
        // Variables come in groups by where they are nonlinear, and each group ends with its integers.
        let groups = [
            (in_both, integer_in_both),
            (in_constraints, integer_in_constraints),
            (in_constraints.max(in_objectives), integer_in_objectives),
            (variables, binary + integer),
        ];
        let (options, bound_tolerance) =
            options(&lines[0]).ok_or_else(|| Error::invalid("the options are malformed").at_line(1, 2))?;
        Ok(Self {
            encoding: match (is_binary, counts(6, 2)?[2]) {
                (false, _) => Encoding::Text,
                (true, 0 | 1) => Encoding::LittleEndian,
                (true, 2) => Encoding::BigEndian,
                _ => {
                    return Err(Error::unsupported(
                        "the numbers are not IEEE doubles; write the file as text",
                    ));
                }
            },
            options,
            bound_tolerance,
            variables,
            constraints,
            objectives,
            logical_constraints,
            defined_variables: counts(10, 3)?.iter().sum(),
            linear_terms: counts(8, 2)?[0],
            first_integer: groups
                .iter()
                .find(|group| group.1 > 0)
                .map(|(end, integers)| end.saturating_sub(*integers)),
            length,
        })
    }
}

fn options(words: &[&str]) -> Option<(Vec<i64>, Option<f64>)> {
    let Some((count, rest)) = words.split_first() else { return Some((Vec::new(), None)) };
    let count = count.parse().ok().filter(|&count| count <= MOST_OPTIONS)?;
    let options: Vec<i64> = rest.get(..count)?.iter().map(|word| word.parse().ok()).collect::<Option<_>>()?;
    let tolerance = (options.get(1) == Some(&3))
        .then(|| rest.get(count).and_then(|word| word.parse().ok()).unwrap_or(0.0));
    Some((options, tolerance))
}
