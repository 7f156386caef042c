use testbed_model::{Population, RegionId, UserId};

use super::*;

const CLEAN: &str = "user,friend\n1,01\n1,10\n";

fn population(case: &Case, graph: impl AsRef<[u8]>) -> Result<Population, InputError> {
    read::population(&case.file("graph", graph), None, &case.recipe()).map(|(users, _)| users)
}

#[test]
fn every_ordinary_form_reads_as_the_clean_graph() {
    let case = Case::new();
    let clean = population(&case, CLEAN).unwrap();
    assert!(clean.names.iter().eq(["1", "01", "10"]));
    assert_eq!(clean.graph.as_ref().unwrap().friends(UserId(0)), [UserId(1), UserId(2)]);
    let layouts = [
        "1\t01\n1\t10\n",
        "1 01\n  1   10  \n",
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t01\n1\t10\n",
        "% sym unweighted\n% 2 3\n1 01 0.5\n# 7\n1 10 0.5\n",
        "node_1,node_2\n1,01\n1,10\n",
        "Gowalla friends\n\n1\t01\n1\t10\n",
        "Friend;User\n10;1\n\n01;1\n",
        "Friends of each user\nsource,target,weight\n1,01,3\n1,10,4\n",
        "user,friend\n1,01\n01,1\n1,1\n10,1\n",
        "{\"user\": 1, \"friend\": \"01\"}\n{\"user\": 1, \"friend\": 10}\n",
    ];
    for (name, bytes) in
        layouts.map(|text| (text, text.into())).into_iter().chain(forms::encodings(CLEAN))
    {
        assert_eq!(population(&case, bytes).as_ref(), Ok(&clean), "{name}");
    }
}

#[test]
fn an_unknown_header_is_not_taken_for_a_link() {
    let text = "row,left,right\n1,1,01\n2,1,10\n";
    assert_refused(population(&Case::new(), text), &["`workload.graph_columns.user"]);
    let mapped = Case::new().set("graph_columns.user", "left").set("graph_columns.friend", "right");
    assert_eq!(population(&mapped, text), population(&Case::new(), CLEAN));
}

#[test]
fn a_directed_row_means_that_user_follows_friend() {
    let graph = population(&Case::new().set("directed", true), CLEAN).unwrap().graph.unwrap();
    assert_eq!((graph.follows(UserId(1)), graph.followers(UserId(1))), (&[][..], &[UserId(0)][..]));
}

#[test]
fn the_places_table_wins_and_listed_users_come_last() {
    let case = Case::new().set("places_columns.region", "home");
    let trace = case.file("t", "time,user,video,region\n1,z,v,Beijing\n2,y,v,Beijing\n");
    let graph = case.file("g", "user,friend\nb,z\na,z\n");
    let places = case.file("p", "user,home\nz,São Paulo\na,Beijing\na,Shanghai\nb,Shanghai\n");
    let workload = read::trace(&trace, Some(&graph), Some(&places), &case.recipe()).unwrap();
    assert!(workload.users.names.iter().eq(["z", "y", "a", "b"]));
    assert_eq!(workload.users.homes, [2, 0, 0, 1].map(RegionId));
    assert_eq!(workload.users.other_homes, [(UserId(2), RegionId(1))]);
    assert!(workload.provenance.files.iter().map(|file| &file.path).eq([&trace, &graph, &places]));
    assert_says(&workload.provenance.notes.join("\n"), &["not in the graph: 1"]);
}

#[test]
fn a_list_of_friends_is_a_link_to_each() {
    let case = Case::new();
    let clean = population(&case, CLEAN).unwrap();
    for text in [
        "user,friend\n1,\"[01,10]\"\n01,[1]\n",
        "user_id,friend_list\n1,\"['01', '10']\"\n10,[]\n",
        "user\tfriends\n1\t01, 10\n10\tNone\n",
        "user,friends\n1,01;10\n01,\n",
        "user,friend_ids\n1,01 10\n",
        "user;friend\n1;{01,10}\n",
        "user,friend\n[01 10],1\n",
        "1\t[01, 10]\n",
        r#"{"user": 1, "friends": ["01", "10"]}"#,
    ] {
        assert_eq!(population(&case, text).as_ref(), Ok(&clean), "{text}");
    }
    let directed = Case::new().set("directed", true);
    let followers = "user,friend\n\"[01,10]\",1\n";
    assert_eq!(
        population(&directed, followers),
        population(&directed, "user,friend\n01,1\n10,1\n")
    );
    assert_eq!(population(&case, "user,friends\na,[b]\nc,[]\n").unwrap().names.len(), 3);
    let nested = r#"{"user": 1, "friends": [{"id": 2}]}"#;
    assert_refused(population(&case, nested), &["graph:1:", "is not one id"]);
}

#[test]
fn every_user_whose_region_is_drawn_is_counted() {
    let case = Case::new();
    let trace = case.file("t", "time,user,video,region\n1,a,v,\n2,b,v,Beijing\n");
    let graph = case.file("g", "user,friend\na,b\nb,c\nc,d\n");
    let provenance = read::trace(&trace, Some(&graph), None, &case.recipe()).unwrap().provenance;
    assert_eq!((provenance.unplaced_users, provenance.unplaced_without_rows), (3, 2));
}
