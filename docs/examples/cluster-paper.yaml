# The example network of the cluster routing paper, with its clusters pinned.
#
#   hopstack lab up docs/examples/cluster-paper.yaml
#   hopstack lab path E K
#   hopstack lab exec 2 hopstack clusters
config: {routing: {protocol: cluster}}
nodes:
  - {name: 1, config: &head {routing: {cluster: {role: head}}}}
  - {name: 2, config: *head}
  - {name: 3, config: *head}
  - {name: 4, config: *head}
  - {name: 5, config: *head}
  - {name: 6, config: *head}
  - {name: C, config: &in-2 {routing: {cluster: {role: member, head: 2}}}}
  - {name: D, config: *in-2}
  - {name: E, config: *in-2}
  - {name: G, config: &in-3 {routing: {cluster: {role: member, head: 3}}}}
  - {name: J, config: *in-3}
  - {name: F, config: {routing: {cluster: {role: member, head: 4}}}}
  - {name: K, config: {routing: {cluster: {role: member, head: 6}}}}
links:
  - [1, 2]
  - [2, C]
  - [2, D]
  - [2, E]
  - [C, E]
  - [E, F]
  - [F, 4]
  - [C, 3]
  - [D, G]
  - [D, 5]
  - [3, G]
  - [3, J]
  - [G, 5]
  - [G, 6]
  - [6, K]
