use serde_json::{Value, json};

use super::*;

fn belt_to_a_sink() -> Value {
    let source = json!({"rate": 1, "cv": 0, "room": 1, "buffered": false});
    let belt = json!({"length": 5, "speed": 1, "spacing": {"pitch": 1}, "accumulating": false});
    let element = |name, kind| json!({"name": name, "stream": 0, "kind": kind});
    let link = |from, to| json!({"from": from, "to": to, "outlet": [1, 0], "inlet": [1, 0], "onward": true});
    json!({
        "elements": [
            element("in", json!({"source": source})),
            element("belt", json!({"segment": belt})),
            element("out", json!({"sink": {"server": {"cv": 0, "room": 0}}})),
        ],
        "links": [link(0, 1), link(1, 2)],
        "destinations": [{"sinks": []}],
        "parts": [],
        "timetables": [],
        "controls": {"places": [], "sensors": [], "transitions": [], "gates": []},
        "values": [],
        "seconds": 60,
        "mean_delays": 0,
        "passes": 1,
        "shortcuts": true,
        "dynamic_chutes": [],
        "stops": [],
    })
}

fn read(spec: &Value) -> Result<Layout, Error> {
    Layout::from_json(&spec.to_string(), Vec::new())
}

#[test]
fn crossings_are_numbered_from_downstream() {
    let layout = read(&belt_to_a_sink()).unwrap();
    assert_eq!((layout.ends[1].exit, layout.ends[1].entrance), (0, 1));
    assert!(layout.crossings.iter().all(|crossing| !matches!(crossing.shortcut, Shortcut::None)));
}

#[test]
fn what_it_does_not_understand_is_an_error() {
    let changes = [
        ("/elements/1/kind/segment", json!({"lenght": 5})),
        ("/elements/1/kind/segment/speed", json!(0)),
        ("/elements/0/kind/source/room", json!(0)),
        ("/links/1/to", json!(9)),
        ("/links/1/to", json!(0)),
        ("/links/1/from", json!(0)),
        ("/links/1/onward", json!(false)),
        ("/destinations", json!([{"sinks": [1]}])),
        ("/dynamic_chutes", json!([2])),
        ("/stops", json!([{"stations": [1], "order": "any"}])),
        ("/parts", json!([{"inlet": 5}])),
        ("/parts", json!([{"release": 2}])),
        (
            "/timetables",
            json!([{"node": {"hub": 0}, "steps": {"sampled": {"column": 0, "peak": 1}}}]),
        ),
    ];
    for (path, value) in changes {
        let mut spec = belt_to_a_sink();
        *spec.pointer_mut(path).unwrap() = value;
        assert!(read(&spec).is_err(), "{path}");
    }
}
