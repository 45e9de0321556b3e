nearest_pairs: 1
nodes: [{name: a, position: [0, 0]}, {name: b, position: [5, 0]}, {name: c, position: [6, 0]}]
