//! A result in a few lines, in the problem's own terms.

use serde_json::Value;
use varineq::Status;
use varineq::io::{ProblemFile, Solution};
use varineq::problems::Instance;
use varineq_report::{duration, printable};

/// How many entries of a list are shown, at the top level and inside another list.
const SHOWN: [usize; 2] = [8, 2];

pub(crate) fn of(solution: &Solution<'_>) -> String {
    let report = solution.report();
    let kind =
        if report.kkt.as_ref().is_some_and(|kkt| kkt.is_residual) { "KKT residual" } else { "residual" };
    let mut lines = vec![("status".into(), report.status.to_string())];
    lines.extend(solution.message().map(|message| ("advice".into(), message.into())));
    let (evaluations, time) = (report.operator_evaluations, duration(solution.seconds()));
    let backend =
        if report.backend == "none" { String::new() } else { format!(", {} projections", report.backend) };
    lines.push(("method".into(), format!("{}{backend}", report.method)));
    lines.push((
        "work".into(),
        format!("{} iterations, {evaluations} evaluations, {time}", report.iterations),
    ));
    if report.status != Status::Infeasible && report.residual.is_finite() {
        // The residual of traffic is its relative gap, which the reading has.
        lines.extend(solution.assignment().is_none().then(|| (kind.into(), number(report.residual))));
        lines.extend(solution.reading().map(|(name, value)| (name.replace('_', " "), brief(value, 0))));
        lines.extend(solution.file().and_then(|file| point(file, &solution.x())));
    }
    lines.iter().map(|(name, value): &(String, String)| format!("{name:16} {}\n", printable(value))).collect()
}

/// x under the name that its class has for it, unless the reading has shown it already.
fn point(file: &ProblemFile, x: &[f64]) -> Option<(String, String)> {
    let name = match file.instance {
        Instance::Cournot(_) => "quantities",
        Instance::Logistic(_) => "coefficients",
        Instance::Mdp(_) => "state values",
        Instance::Traffic(_) => "flows",
        Instance::Contact(_) => "forces",
        Instance::MatrixGame(_) | Instance::LqGame(_) => return None,
        _ => "x",
    };
    let label = |i: usize| file.names.as_ref().map_or_else(String::new, |names| format!("{} = ", names[i]));
    Some((name.into(), listed(x.iter().enumerate().map(|(i, &value)| label(i) + &number(value)), SHOWN[0])))
}

fn brief(value: &Value, depth: usize) -> String {
    match value {
        Value::Array(items) => {
            let shown = SHOWN[usize::from(items.first().is_some_and(Value::is_array))];
            let list = listed(items.iter().map(|item| brief(item, depth + 1)), shown);
            if depth == 0 { list } else { format!("[{list}]") }
        }
        other => other.as_f64().map_or_else(|| other.to_string(), number),
    }
}

fn listed(items: impl ExactSizeIterator<Item = String>, shown: usize) -> String {
    let rest = (items.len() > shown).then(|| format!("... ({} in all)", items.len()));
    items.take(shown).chain(rest).collect::<Vec<_>>().join(", ")
}

/// Up to seven significant digits.
fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e-3..1e9 => format!("{value:.6e}").parse::<f64>().unwrap_or(value).to_string(),
        ..1e-3 => format!("{value:.2e}"),
        _ => format!("{value:.6e}"),
    }
}
