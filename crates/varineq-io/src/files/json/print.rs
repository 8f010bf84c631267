use serde_json::Value;

/// JSON text with a field or a row on each line, and floats that read back exactly.
pub(crate) fn layout(value: &Value) -> String {
    let mut text = String::new();
    write(value, 0, &mut text);
    text + "\n"
}

fn write(value: &Value, depth: usize, text: &mut String) {
    let (brackets, items): (_, Vec<(Option<&String>, &Value)>) = match value {
        Value::Array(items) => (['[', ']'], items.iter().map(|item| (None, item)).collect()),
        Value::Object(fields) => (['{', '}'], fields.iter().map(|(key, item)| (Some(key), item)).collect()),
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
        write(item, depth + 1, text);
    }
    text.push_str(&new_line(depth));
    text.push(brackets[1]);
}
