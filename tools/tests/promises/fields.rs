//! Compares JSON with a list of the fields that the release printed.
//!
//! A line of a list is a path and a type, as in `nodes[].share number`. A `?` after the type
//! allows `null`.

use serde_json::Value;

/// Every value at `path`. Panics at a field that is missing.
fn values<'a>(root: &'a Value, path: &str) -> Vec<&'a Value> {
    let mut found = vec![root];
    for step in path.replace("[]", ".[]").split_terminator('.') {
        found.retain(|value| !value.is_null());
        found = match step {
            "" => found,
            "[]" => (found.into_iter().filter_map(Value::as_array).flatten()).collect(),
            name => (found.into_iter())
                .map(|value| (value.get(name)).unwrap_or_else(|| panic!("no {path} in {value}")))
                .collect(),
        };
    }
    found
}

pub(crate) fn assert_fields(root: &Value, list: &str) {
    for line in list.lines() {
        let (path, kind) = line.split_once(' ').unwrap();
        let found = values(root, path);
        assert!(!found.is_empty(), "nothing holds {path} in {root}");
        for value in found {
            let fits = match kind.trim_end_matches('?') {
                _ if value.is_null() => kind.ends_with('?'),
                "array" => value.is_array(),
                "boolean" => value.is_boolean(),
                "integer" => value.is_i64() || value.is_u64(),
                "number" => value.is_number(),
                "object" => value.is_object(),
                "string" => value.is_string(),
                other => panic!("{other} is no type"),
            };
            assert!(fits, "{path} is {value}, and was {kind}");
        }
    }
}
