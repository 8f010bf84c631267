use std::fmt::Write;

use serde_json::{Map, Value};
use varineq_core::steers_display;

/// The fields of several objects in one, without those that are null.
pub(crate) fn merged(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = objects
        .into_iter()
        .flat_map(|object| if let Value::Object(fields) = object { fields } else { Map::new() });
    Value::Object(fields.filter(|(_, value)| !value.is_null()).collect())
}

/// JSON text with a field or a row on each line, and floats that read back exactly.
pub(crate) fn layout(value: &Value) -> String {
    layout_with(value, &[])
}

/// The same, with lists in the place of some top-level fields. As values, their numbers would take ten times the memory.
pub(crate) fn layout_with(value: &Value, lists: &[(&str, &[f64])]) -> String {
    let mut text = String::new();
    write(value, lists, 0, &mut text);
    text + "\n"
}

fn write(value: &Value, lists: &[(&str, &[f64])], depth: usize, text: &mut String) {
    let (brackets, items): (_, Vec<(Option<&String>, &Value)>) = match value {
        Value::Array(items) => (['[', ']'], items.iter().map(|item| (None, item)).collect()),
        Value::Object(fields) => (['{', '}'], fields.iter().map(|(key, item)| (Some(key), item)).collect()),
        Value::String(_) => return write_escaped(&value.to_string(), text),
        scalar => return text.push_str(&scalar.to_string()),
    };
    let is_flat = depth > 0 && items.iter().all(|(_, item)| !item.is_array() && !item.is_object());
    let new_line = |depth: usize| if is_flat { String::new() } else { format!("\n{}", "  ".repeat(depth)) };
    text.push(brackets[0]);
    for (i, (key, item)) in items.into_iter().enumerate() {
        text.push_str(match i {
            0 => "",
            _ if is_flat => ", ",
            _ => ",",
        });
        text.push_str(&new_line(depth + 1));
        text.extend(key.map(|key| format!("{}: ", Value::from(&**key))));
        match lists.iter().find(|list| key.is_some_and(|key| key == list.0)) {
            Some((_, numbers)) => write_numbers(numbers, text),
            None => write(item, &[], depth + 1, text),
        }
    }
    text.push_str(&new_line(depth));
    text.push(brackets[1]);
}

fn write_numbers(numbers: &[f64], text: &mut String) {
    text.push('[');
    for (i, &number) in numbers.iter().enumerate() {
        text.push_str(if i == 0 { "" } else { ", " });
        if number.to_bits() == 0 {
            text.push_str("0.0");
        } else {
            // Writing to a string cannot fail.
            let _ = write!(text, "{}", Value::from(number));
        }
    }
    text.push(']');
}

/// JSON may go to a terminal, so the control and direction characters that it allows are escaped too.
fn write_escaped(json: &str, text: &mut String) {
    for c in json.chars() {
        if steers_display(c) { text.push_str(&format!("\\u{:04x}", u32::from(c))) } else { text.push(c) }
    }
}
