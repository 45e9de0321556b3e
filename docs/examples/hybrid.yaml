# Five sites in a ring, which also share a slow channel for signalling.
#
#   hopstack lab up docs/examples/hybrid.yaml
#   hopstack lab exec farm hopstack topology
#   hopstack lab cut-signalling farm
config: {routing: {protocol: hybrid}}
nodes:
  - {name: tower, config: {routing: {hybrid: {priority: 200}}}}
  - {name: depot, config: {routing: {hybrid: {priority: 150}}}}
  - farm
  - mill
  - ford
links:
  - [tower, depot]
  - [depot, farm]
  - [farm, mill]
  - [mill, ford]
  - [ford, tower]
  - {segment: "*", signalling: true, delay: 100ms}
