//! TNTP, GMNS, and the problem files that name them.

use varineq_io::problems::{Bpr, LinkTimes, Traffic};
use varineq_io::{Instance, Result, problem_json, read_problem};

use crate::support::assert_refused;

const INFINITY: f64 = f64::INFINITY;
const NET: &str = "<NUMBER OF ZONES> 2\t~ a remark\r\n<FIRST THRU NODE> 3\r\n<NUMBER OF LINKS> 4\r\n\
    <ORIGINAL HEADER>~ tail head\r\n<END OF METADATA>\r\n\r\n~\tinit\tterm\tcapacity\tlength\ttime\tb\tpower\tspeed\ttoll\ttype\t;\r\n\
    \t1\t7000000000\t0\t2\t0\t0.15\t4\t0\t0\t1\t;\r\n\
    7000000000 2 100 3 1.5E+00 0.5 2 0 10 1\r\n\
    \t7000000000\t2\t200\t4\t2\t0.15\t0\t\t0\t1\t; ~ parallel\r\n\
    \t2\t1\t300\t5\t3\t0.15\t4\t0\t0\t1;";
const TRIPS: &str = "<TOTAL OD FLOW> 57.5\n<END OF METADATA>\nOrigin \t1 ~ first\n 1 : 5;2:50.0 ;\n\nOrigin 2\n 1 :\t2.5  9 : 0";

/// Saves the files, and reads the first.
fn read(files: &[(&str, &str)]) -> Result<(Traffic, Vec<String>)> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let file = read_problem(folder.path().join(files[0].0))?;
    assert!(files.iter().all(|(name, _)| file.sources.iter().any(|source| source.ends_with(name))));
    let Instance::Traffic(traffic) = file.instance else { panic!() };
    Ok((*traffic, file.warnings))
}

fn tntp(net: &str, trips: &str) -> Result<(Traffic, Vec<String>)> {
    read(&[("a_net.tntp", net), ("a_trips.tntp", trips)])
}

fn problem(fields: &str) -> String {
    format!(r#"{{"version": 1, "problem": "traffic", {fields}}}"#)
}

fn curves(traffic: &Traffic) -> &Bpr {
    let LinkTimes::Bpr(bpr) = traffic.times() else { panic!() };
    bpr
}

fn ends(traffic: &Traffic) -> Vec<String> {
    let network = traffic.network();
    (0..network.links()).map(|link| format!("{}>{}", network.tail(link), network.head(link))).collect()
}

#[track_caller]
fn assert_warned(warnings: &[String], words: &[&str]) {
    assert!(
        warnings.len() == words.len() && warnings.iter().zip(words).all(|(text, word)| text.contains(word)),
        "{warnings:?}"
    );
}

#[test]
fn tntp_is_read_with_its_quirks() {
    let nodes = "Node\tX\tY\t;\n1\t0.5\t2\t;\n2 3 4\n";
    let (traffic, warnings) =
        read(&[("a_net.tntp", NET), ("A_Trips.tntp", TRIPS), ("a_nodes.tntp", nodes)]).unwrap();
    assert_eq!(ends(&traffic), ["1>7000000000", "7000000000>2", "7000000000>2", "2>1"]);
    let expected = Bpr::new([0.0, 1.5, 2.0, 3.0], [0.0, 100.0, 200.0, 300.0]);
    assert_eq!(*curves(&traffic), expected.with_shape([0.15, 0.5, 0.15, 0.15], [4.0, 2.0, 0.0, 4.0]));
    assert!(traffic.classes()[0].trips().eq([
        ("1", "1", 5.0),
        ("1", "2", 50.0),
        ("2", "1", 2.5),
        ("2", "9", 0.0)
    ]));
    assert!(traffic.network().closed_zones().eq(["1", "2"]));
    assert_eq!(traffic.network().position("1"), Some([0.5, 2.0]));
    assert_warned(&warnings, &["`toll_weight`"]);
}

#[test]
fn what_tntp_leaves_in_doubt_is_told() {
    let net = format!(
        "<TOLL FACTOR> 1\n{}",
        NET.replace("\t300\t5\t3", "\t300\t\tinf").replace("LINKS> 4", "LINKS> 5")
    );
    let (traffic, warnings) = tntp(&net, &TRIPS.replace("2.5", "0")).unwrap();
    assert_warned(
        &warnings,
        &["an empty length is taken as 0", "taken as closed", "has 4 links, and not 5", "add up to 55.00"],
    );
    assert_eq!(traffic.classes()[0].tolls().to_vec(4), [0.0, 10.0, 0.0, INFINITY]);
}

#[test]
fn faults_in_tntp_have_their_place() {
    assert_refused(read(&[("a_net.tntp", NET)]), "a_trips.tntp: cannot read");
    assert_refused(tntp(&NET.replace("100 3 ", "100 "), TRIPS), "line 9, column 1: this link has 9 fields");
    assert_refused(
        tntp(&NET.replace("\t300", "\t0"), TRIPS),
        "line 11, column 2: this link's time depends on its flow",
    );
    assert_refused(tntp(&NET.replace("1.5E+00", "fast"), TRIPS), "`fast` is not a number");
    assert_refused(
        tntp(NET, &TRIPS.replace("9 : 0", "9 : 1")),
        "a_trips.tntp: a trip goes from `2` to `9`, but the network has no node `9`",
    );
    assert_refused(
        tntp(NET, &TRIPS.replace("2:50", "2 50")),
        "a_trips.tntp, line 4, column 8: expected `DESTINATION : DEMAND`",
    );
    assert_refused(tntp(NET, &TRIPS.replace("2.5", "-2.5")), "`-2.5` is negative");
    assert_refused(tntp(TRIPS, TRIPS), "the network is needed here");
}

const LINKS: &str = "link_id,From_Node_ID,to_node_id,directed,length,free_speed,lanes,capacity,geometry,allowed_uses\n\
    a,1,2,false,1500,30,2,900,\"LINESTRING (0 0, 1 1)\",\n\
    b,2,3.0,true,500,60,,,,\"['auto', 'truck']\"\n\
    c,3,1,1,100,,,,,walk;bike\n";
const NODES: &str = "node_id,x_coord,y_coord,zone_id,node_type\n1,0,0,10,centroid\n2,1,1,10,\n3,,,30,\n";
const DEMAND: &str = "o_zone_id;d_zone_id;volume\n10;30;2,5\n";

fn gmns(links: &str, nodes: &str, demand: &str) -> Result<(Traffic, Vec<String>)> {
    let config = "long_length,speed\nmeter,kph\n";
    read(&[("link.csv", links), ("node.csv", nodes), ("demand.csv", demand), ("config.csv", config)])
}

#[test]
fn gmns_is_read_in_its_units() {
    let (traffic, warnings) = gmns(LINKS, NODES, DEMAND).unwrap();
    assert_eq!(ends(&traffic), ["1>2", "2>3", "3>1", "2>1"]);
    assert_eq!(traffic.network().link_names().unwrap(), ["a", "b", "c", "a"]);
    assert_eq!(curves(&traffic).free_time.to_vec(4), [3.0, 0.5, 0.0, 3.0]);
    assert_eq!(curves(&traffic).capacity.to_vec(4), [1800.0, INFINITY, INFINITY, 1800.0]);
    assert_eq!(traffic.classes()[0].tolls().to_vec(4), [0.0, 0.0, INFINITY, 0.0]);
    assert!(
        traffic.classes()[0].trips().eq([("10", "30", 2.5)]) && traffic.network().closed_zones().eq(["1"])
    );
    assert_warned(&warnings, &["no limit", "taken as cars"]);

    let (traffic, warnings) = gmns(LINKS, &NODES.replace("centroid", ""), DEMAND).unwrap();
    assert_eq!(ends(&traffic)[4..], ["zone 10>1", "1>zone 10", "zone 10>2", "2>zone 10"]);
    assert!(warnings[1].contains("gets a centroid"));

    let links = "from_node_id,to_node_id,length,free_speed,VDF_cap1,VDF_beta1\nx,y,2,60,700,5\n";
    let (traffic, warnings) =
        read(&[("link.csv", links), ("demand.csv", "origin,destination,demand\nx,y,1\n")]).unwrap();
    assert_eq!(*curves(&traffic), Bpr::new([2.0], [700.0]).with_shape([0.15], [5.0]));
    assert_warned(&warnings, &["no config.csv"]);
}

#[test]
fn trips_go_between_zones_in_every_form() {
    for trips in [
        "[[30, 10, 1]]",
        r#"{"matrix": {"rows": 2, "columns": 2, "entries": [[1, 0, 1]]}, "zones": [10, 30]}"#,
        r#"{"o_node_id": [3], "d_node_id": [1], "demand": [1]}"#,
    ] {
        let fields = problem(&format!(r#""network": {{"file": "."}}, "trips": {trips}"#));
        let (traffic, _) = read(&[("p.json", &fields), ("link.csv", LINKS), ("node.csv", NODES)]).unwrap();
        assert!(problem_json(&Instance::Traffic(traffic.into())).unwrap().contains("[3, 1, 1.0]"), "{trips}");
    }
}

#[test]
fn faults_in_gmns_have_their_place() {
    assert_refused(
        gmns(&LINKS.replace("c,3", "#c,3"), NODES, DEMAND),
        "line 4, column 1: this line may be a comment",
    );
    assert_refused(
        gmns(&LINKS.replace("geometry", "Lanes"), NODES, DEMAND),
        "the column `lanes` appears twice",
    );
    assert_refused(
        gmns(&LINKS.replace("c,3", "c,4"), NODES, DEMAND),
        "line 4, column 3: the node `4` is not in",
    );
    assert_refused(gmns(&LINKS.replace("to_node_id", "to_node"), NODES, DEMAND), "no column `to_node_id`");
    assert_refused(
        gmns(&LINKS.replace("walk;bike", "auto"), NODES, DEMAND),
        "link 2, from `3` to `1`, has no time",
    );
    assert_refused(
        gmns(&LINKS.replace(",walk;bike", ""), NODES, DEMAND),
        "has 9 cells, but the header has 10",
    );
    assert_refused(
        gmns(LINKS, NODES, &DEMAND.replace("30", "40")),
        "demand.csv: no node has the `zone_id` `40`",
    );
    assert_refused(gmns(LINKS, NODES, &DEMAND.replace("2,5", "")), "`volume` is missing");
    assert_refused(gmns(LINKS, &NODES.replace("\n3,", "\n2,"), DEMAND), "the node `2` appears twice");
}

#[test]
fn a_problem_file_changes_a_network_and_is_written_whole() {
    let fields = r#""network": {"file": "a_net.tntp"}, "distance_weight": 0.5, "toll_weight": 0.1, "turns": [[0, 1, null]],
        "capacity": {"links": [[2, "1", null]]}, "vehicles": [{"demand_factor": 2},
        {"trips": {"matrix": [[0, 4], [0, 0]]}, "weight": 2, "toll_weight": 0, "tolls": [0, 1, 0, null]}]"#;
    let (traffic, warnings) =
        read(&[("p.json", &problem(fields)), ("a_net.tntp", NET), ("a_trips.tntp", TRIPS)]).unwrap();
    let [cars, lorries] = traffic.classes() else { panic!() };
    assert_eq!(
        [cars, lorries].map(|class| class.tolls().to_vec(4)),
        [[1.0, 2.5, 2.0, 2.5], [1.0, 2.5, 2.0, INFINITY]]
    );
    assert_eq!(
        [cars, lorries].map(|class| class.trips().nth(1).unwrap()),
        [("1", "2", 100.0), ("1", "2", 4.0)]
    );
    assert_eq!((curves(&traffic).capacity.at(3), traffic.network().turns()[0].penalty), (INFINITY, INFINITY));
    assert_warned(&warnings, &[]);

    let (again, _) =
        read(&[("p.json", &problem_json(&Instance::Traffic(traffic.clone().into())).unwrap())]).unwrap();
    assert_eq!(
        (again.network(), again.classes(), curves(&again)),
        (traffic.network(), traffic.classes(), curves(&traffic))
    );
}

#[test]
fn classes_share_one_reading_of_their_trips() {
    let folder = tempfile::tempdir().unwrap();
    let fields = problem(r#""network": {"file": "a_net.tntp"}, "vehicles": [{"demand_factor": 2}, {}]"#);
    for (name, text) in [("p.json", &*fields), ("a_net.tntp", NET), ("a_trips.tntp", TRIPS)] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let file = read_problem(folder.path().join("p.json")).unwrap();
    assert_eq!(file.sources.iter().filter(|source| source.ends_with("a_trips.tntp")).count(), 1);
    let Instance::Traffic(traffic) = file.instance else { panic!() };
    assert!(traffic.classes().iter().map(|class| class.trips().nth(1).unwrap().2).eq([100.0, 50.0]));
}

#[test]
fn a_problem_file_may_be_named_after_a_table_of_links() {
    let fields = r#""tail": [1], "head": [2], "free_time": 1, "capacity": 2, "trips": []"#;
    assert_eq!(ends(&read(&[("links.csv.json", &problem(fields))]).unwrap().0), ["1>2"]);
}

#[test]
fn faults_in_a_problem_file_name_their_field() {
    let links = r#""tail": [1, "b"], "head": ["b", 3], "free_time": 1, "capacity": 2"#;
    for (fields, words) in [
        (r#""trips": [[1, 3]]"#, "`trips[0]`: expected [origin, destination, demand]"),
        (r#""trips": [[1.5, 3, 1]]"#, "`trips[0][0]`: expected a name, or a whole number"),
        (r#""trips": [[1, 4, 1]]"#, "`trips`: a trip goes from `1` to `4`"),
        (r#""trips": [], "power": [1, 2, 3]"#, "`power`: has 3 entries"),
        (r#""trips": [], "tolls": {"links": [[3, 1, 2]]}"#, "no link leads from `3` to `1`"),
        (r#""trips": [], "vehicles": [{}, {"weight": 0}]"#, "`vehicles[1].weight`: must be positive"),
        (r#""closed_zones": [1]"#, "the trips are missing"),
    ] {
        assert_refused(read(&[("p.json", &problem(&format!("{links}, {fields}")))]), words);
    }
}
